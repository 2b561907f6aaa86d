// Finds the property names that nothing outside the package can see, so that the build may shorten them.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';

/** The command and the fake server reach no application's bundle, and use nothing but the public API. */
export function isShortened(file) {
  return !/[\\/]src[\\/](cli|testing|entries[\\/]testing)\b/.test(file);
}

/** Returns the names, the most used first. A name is left out if any one use of it might be visible. */
export function findInternalNames(source) {
  const entries = readdirSync(join(source, 'entries'))
    .map((file) => join(source, 'entries', file))
    .filter(isShortened);
  const { config } = ts.readConfigFile(join(source, '../tsconfig.json'), ts.sys.readFile);
  const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, join(source, '..'));
  const program = ts.createProgram(entries, { ...options, types: [] });
  const checker = program.getTypeChecker();
  const isOurs = (node) => !node.getSourceFile().isDeclarationFile;
  const visible = publicNames(checker, entries.map(program.getSourceFile), isOurs);
  const uses = new Map();

  /** A property that is assigned to a function, or that a type adds to one of the platform's. */
  function extendsForeignObject({ kind, parent }) {
    if (kind === ts.SyntaxKind.PropertyAccessExpression || ts.isIntersectionTypeNode(parent.parent)) {
      return true;
    }
    const bases = ts.isInterfaceDeclaration(parent)
      ? checker.getBaseTypes(checker.getTypeAtLocation(parent))
      : [];
    return bases.some((base) => !base.aliasSymbol && !base.symbol.declarations.every(isOurs));
  }

  /** Whether a type declares the property here, and not for data that comes from the server. */
  const declares = (type, name) =>
    (type?.isUnion() ? type.types : [type]).some((part) => {
      const declarations = part?.getProperty(name)?.declarations;
      return (
        declarations?.length && declarations.every((node) => isOurs(node) && !extendsForeignObject(node))
      );
    });

  function note(name, isInternal) {
    uses.set(name, (uses.get(name) ?? 0) + 1);
    if (!isInternal) visible.add(name);
  }

  function visit(node) {
    const name = node.name && ts.isIdentifier(node.name) ? node.name.text : undefined;
    if (ts.isStringLiteralLike(node)) visible.add(node.text);
    else if (ts.isPropertyAccessExpression(node) && name) {
      note(name, declares(checker.getApparentType(checker.getTypeAtLocation(node.expression)), name));
    } else if (ts.isBindingElement(node) && ts.isObjectBindingPattern(node.parent) && !node.dotDotDotToken) {
      const property = node.propertyName?.text ?? name;
      if (property) {
        note(property, declares(checker.getApparentType(checker.getTypeAtLocation(node.parent)), property));
      }
    } else if (name && ts.isObjectLiteralElement(node) && ts.isObjectLiteralExpression(node.parent)) {
      // A literal of no declared type may end up in a frame, where Python's names have no capitals.
      const expected = checker.getContextualType(node.parent);
      note(name, declares(expected, name) || (!expected && /[A-Z]/.test(name)));
    } else if (name && ts.isClassElement(node)) {
      const inherited = (node.parent.heritageClauses ?? []).flatMap((clause) =>
        clause.types.map((type) => checker.getTypeAtLocation(type)),
      );
      note(
        name,
        inherited.every((type) => !type.getProperty(name) || declares(type, name)),
      );
    } else if (name && ts.isTypeElement(node) && describesForeignData(node.parent)) visible.add(name);
    ts.forEachChild(node, visit);
  }

  program.getSourceFiles().filter(isOurs).forEach(visit);
  return [...uses.keys()]
    .filter((name) => !visible.has(name) && !CALLED_BY_THE_PLATFORM.includes(name))
    .sort((a, b) => uses.get(b) - uses.get(a) || (a < b ? -1 : 1));
}

const CALLED_BY_THE_PLATFORM = ['then', 'toJSON', 'toString', 'valueOf'];

/** The shape of a reply, or a type that is only asserted of a value. */
function describesForeignData(type) {
  const isAssertion = (node) =>
    ts.isTypeNode(node.parent) ? isAssertion(node.parent) : ts.isAsExpression(node.parent);
  return ts.isInterfaceDeclaration(type) ? type.name.text.endsWith('Reply') : isAssertion(type);
}

/** Every member name in the declarations that the entry points export, and in those that they mention. */
function publicNames(checker, entries, isOurs) {
  const names = new Set();
  const seen = new Set();

  function visitSymbol(symbol) {
    const target = symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    for (const declaration of target?.declarations ?? []) if (isOurs(declaration)) visit(declaration);
  }

  function visit(node) {
    if (seen.has(node) || ts.isBlock(node)) return;
    seen.add(node);
    if (ts.isClassElement(node) || ts.isTypeElement(node) || ts.isObjectLiteralElement(node)) {
      const isHidden = ts.getJSDocTags(node).some((tag) => tag.tagName.text === 'internal');
      if (isHidden || (node.name && ts.isPrivateIdentifier(node.name))) return;
      if (node.name) names.add(node.name.text);
    }
    if (ts.isTypeReferenceNode(node)) visitSymbol(checker.getSymbolAtLocation(node.typeName));
    if (ts.isExpressionWithTypeArguments(node)) visitSymbol(checker.getSymbolAtLocation(node.expression));
    ts.forEachChild(node, visit);
  }

  for (const entry of entries) {
    checker.getExportsOfModule(checker.getSymbolAtLocation(entry)).forEach(visitSymbol);
  }
  return names;
}
