import type { Model, Property, Shape } from '../description.js';
import { block, objectKey, writeLiteral } from './syntax.js';

const KEYWORDS: Record<string, string> = { string: '""', number: '0', boolean: 'false' };

/** An empty string would make code that parses these fail. */
const FORMATS: Record<string, string> = { decimal: '"0"', time: '"00:00:00"' };

/** These are read when a row is created, so that a pending row shows and sorts as a new one. */
const CLOCKS: Record<string, string> = {
  'date-time': 'new Date().toISOString()',
  date: 'new Date().toISOString().slice(0, 10)',
};

/** An expression for a row that has every field of its type, or nothing if the type has no fields. */
export function writeBlankRow(row: Shape, type: string, models: Model[]): string | undefined {
  const resolve = (shape: Shape): Shape =>
    (shape.kind === 'reference' && models.find(({ id }) => id === shape.id)?.shape) || shape;

  /** Of a union, those of all its members, since a new row may be any of them. */
  function propertiesOf(shape: Shape): Property[] {
    const resolved = resolve(shape);
    if (resolved.kind === 'object') return resolved.properties.filter(({ isOptional }) => !isOptional);
    if (resolved.kind !== 'union' && resolved.kind !== 'intersection') return [];
    const all = resolved.members.flatMap(propertiesOf);
    return all.filter(({ name }, position) => all.findIndex((each) => each.name === name) === position);
  }

  function writeObject(shape: Shape, trail: Shape[]): string {
    return block(propertiesOf(shape).map((property) => writeProperty(property, trail)));
  }

  function writeProperty({ name, shape, format = '', default: value }: Property, trail: Shape[]): string {
    const key = objectKey(name);
    if (value !== undefined && allows(shape, value)) return `${key}: ${writeLiteral(value)},`;
    const blank = writeValue(shape, trail);
    if (blank !== KEYWORDS.string || !allows(shape, 'any text')) return `${key}: ${blank},`;
    return CLOCKS[format]
      ? `get ${key}() { return ${CLOCKS[format]}; },`
      : `${key}: ${FORMATS[format] ?? blank},`;
  }

  function writeValue(reference: Shape, trail: Shape[]): string {
    const shape = resolve(reference);
    // A type that must contain itself has no finite value.
    if (trail.includes(shape)) return 'null as never';
    const inner = [...trail, shape];
    switch (shape.kind) {
      case 'keyword':
        return KEYWORDS[shape.name] ?? (shape.name === 'never' ? 'null as never' : 'null');
      case 'literal':
        return writeLiteral(shape.value);
      case 'reference':
        return 'null';
      case 'array':
        return '[]';
      case 'tuple':
        return `[${shape.members.map((member) => writeValue(member, inner)).join(', ')}]`;
      case 'union':
        if (shape.members.some((member) => member.kind === 'keyword' && member.name === 'null')) {
          return 'null';
        }
        return allows(shape, '') ? '""' : writeValue(shape.members[0]!, inner);
      case 'intersection':
      case 'object':
        return writeObject(shape, inner);
    }
  }

  if (!propertiesOf(row).length) return undefined;
  const text = writeObject(row, [resolve(row)]);
  return resolve(row).kind === 'object' ? text : `${text} as Partial<${type}>`;
}

function allows(shape: Shape, value: string | number | boolean): boolean {
  if (shape.kind === 'union') return shape.members.some((member) => allows(member, value));
  return shape.kind === 'literal'
    ? shape.value === value
    : shape.kind === 'keyword' && shape.name === typeof value;
}
