import type { Model, Property, Shape } from '../description.js';
import type { Names } from './names.js';
import { block, docComment, indent, LINE_WIDTH, propertyName, writeLiteral } from './syntax.js';

export function writeShape(shape: Shape, names: Names): string {
  const write = (inner: Shape): string => writeShape(inner, names);
  const operand = (inner: Shape): string =>
    inner.kind === 'union' || inner.kind === 'intersection' ? `(${write(inner)})` : write(inner);

  switch (shape.kind) {
    case 'keyword':
      return shape.name;
    case 'literal':
      return writeLiteral(shape.value);
    case 'reference':
      return names.ofModel(shape.id) ?? 'unknown';
    case 'array':
      return `${operand(shape.items)}[]`;
    case 'tuple':
      return `[${shape.members.map(write).join(', ')}]`;
    case 'union':
      return shape.members.map(write).join(' | ');
    case 'intersection':
      return shape.members.map(operand).join(' & ');
    case 'object': {
      const members = writeMembers(shape, names);
      const line = `{ ${members.join(' ').slice(0, -1)} }`;
      return line.length <= LINE_WIDTH - 20 && !line.includes('\n') ? line : block(members);
    }
  }
}

export function writeModel({ id, comment, shape }: Model, names: Names): string {
  const name = names.ofModel(id)!;
  const declaration =
    shape.kind === 'object'
      ? `interface ${name} ${block(writeMembers(shape, names))}`
      : `type ${name} =${writeValue(shape, names, name.length)};`;
  return `${docComment(comment)}export ${declaration}`;
}

function writeMembers({ properties, others }: Shape & { kind: 'object' }, names: Names): string[] {
  const members = properties.map((property) => writeProperty(property, names));
  // In TypeScript, an object type with no members would take anything.
  if (others || !members.length) {
    members.push(`[name: string]: ${others ? writeShape(others, names) : 'never'};`);
  }
  return members;
}

function writeProperty({ name, shape, isOptional, comment }: Property, names: Names): string {
  const label = `${propertyName(name)}${isOptional ? '?' : ''}:`;
  return `${docComment(comment)}${label}${writeValue(shape, names, label.length)};`;
}

/** A type with the space before it. A long union gets a line for each member. */
function writeValue(shape: Shape, names: Names, column: number): string {
  const text = writeShape(shape, names);
  if (shape.kind !== 'union' || column + text.length < LINE_WIDTH - 4) return ` ${text}`;
  return `\n${indent(shape.members.map((member) => `| ${writeShape(member, names)}`).join('\n'))}`;
}
