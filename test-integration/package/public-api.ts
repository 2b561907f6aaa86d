// Reads the public API out of the packed declaration files.
import { join } from 'node:path';
import ts from 'typescript';

const isHidden = (node) =>
  (node.name && ts.isPrivateIdentifier(node.name)) ||
  !!(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier);

const isMember = (node) =>
  ts.isPropertySignature(node) ||
  ts.isMethodSignature(node) ||
  ts.isPropertyDeclaration(node) ||
  ts.isMethodDeclaration(node) ||
  ts.isGetAccessor(node);

/**
 * An error's `name` and a symbol mean what the language says. `{ a(): void }['a']` is never hovered, and
 * `Options & { a: number }` in a parameter only requires an option that has its comment elsewhere.
 */
const needsDoc = (member) =>
  !ts.isComputedPropertyName(member.name) &&
  !(member.name.text === 'name' && member.parent.name?.text.endsWith('Error')) &&
  !ts.isIndexedAccessTypeNode(member.parent.parent) &&
  !(ts.isIntersectionTypeNode(member.parent.parent) && ts.isParameter(member.parent.parent.parent));

function typeNameIn(node) {
  if (ts.isTypeReferenceNode(node)) return node.typeName;
  if (ts.isTypeQueryNode(node)) return node.exprName;
  if (ts.isImportTypeNode(node)) return node.qualifier;
  return ts.isExpressionWithTypeArguments(node) ? node.expression : undefined;
}

/** `files` are the entry points' declarations, in the folder `dist`. */
export function readPublicApi(dist, files) {
  const options = { module: ts.ModuleKind.Preserve, target: ts.ScriptTarget.ES2022, strict: true, types: [] };
  const program = ts.createProgram(
    files.map((file) => join(dist, file)),
    options,
  );
  const checker = program.getTypeChecker();
  const resolve = (symbol) =>
    symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const isOurs = (symbol) =>
    symbol?.declarations?.some((node) => join(node.getSourceFile().fileName).startsWith(dist));
  const hasDoc = (symbol) => symbol.getDocumentationComment(checker).length > 0;
  const exportsOf = (file) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(join(dist, file))));

  const exported = new Set(files.flatMap(exportsOf).map(resolve));
  const reached = new Set(exported);
  const unexported = new Map();
  const undocumented = new Set();

  function visit(node, path) {
    if (isHidden(node)) return;
    if (isMember(node)) {
      path = `${path}.${node.name.getText()}`;
      // The default export's members are `typeof` the functions that they stand for.
      const isCopy = node.type && ts.isTypeQueryNode(node.type);
      if (needsDoc(node) && !isCopy && !hasDoc(checker.getSymbolAtLocation(node.name))) {
        undocumented.add(path);
      }
    }
    const name = typeNameIn(node);
    const symbol = name && resolve(checker.getSymbolAtLocation(name));
    if (isOurs(symbol) && !(symbol.flags & ts.SymbolFlags.TypeParameter)) {
      reached.add(symbol);
      // A type that is only extended needs no name of its own, but its members are public.
      const isMentioned = !ts.isExpressionWithTypeArguments(node);
      if (isMentioned && !exported.has(symbol) && !unexported.has(symbol)) unexported.set(symbol, path);
    }
    ts.forEachChild(node, (child) => visit(child, path));
  }

  for (const symbol of reached) {
    if (exported.has(symbol) && !hasDoc(symbol)) undocumented.add(symbol.name);
    for (const declaration of symbol.declarations) visit(declaration, symbol.name);
  }

  /** Expressions for each value that `entry` exports, its result, their members, and so on down. */
  function expressionsFor(file) {
    const seen = new Set();
    const expressions = [];
    function add(expression, type, depth) {
      expressions.push(expression);
      const known = checker.getNonNullableType(type);
      if (seen.has(known) || depth > 5) return;
      seen.add(known);
      const signature = known.getCallSignatures().at(-1);
      if (signature) {
        expressions.push(`argumentsOf(${expression}!)`);
        add(`resultOf(${expression}!)`, signature.getReturnType(), depth + 1);
      }
      if (known.getConstructSignatures().length) {
        add(`${expression}.prototype`, known.getConstructSignatures()[0].getReturnType(), depth + 1);
      }
      for (const member of known.getProperties()) {
        const isPublic = isOurs(member) && /^[a-z]/i.test(member.name) && !member.declarations.some(isHidden);
        if (isPublic) add(`${expression}!.${member.name}`, checker.getTypeOfSymbol(member), depth + 1);
      }
    }
    for (const symbol of exportsOf(file)) {
      const isValue =
        resolve(symbol).flags & ts.SymbolFlags.Value &&
        !symbol.declarations.some(ts.isTypeOnlyImportOrExportDeclaration);
      if (isValue) add(`entry.${symbol.name}`, checker.getTypeOfSymbol(resolve(symbol)), 0);
    }
    return expressions;
  }

  return {
    expressionsFor,
    /** Named types that a signature mentions, and no entry point exports. */
    unexported: [...unexported].map(([symbol, path]) => `${symbol.name}, in ${path}`),
    /** Exports and members with nothing to show on hover. */
    undocumented: [...undocumented],
  };
}
