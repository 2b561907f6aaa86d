import type { Action, Consumer, Shape, VerbName } from '../description.js';
import type { Names } from './names.js';
import { writeShape } from './shapes.js';
import { block, docComment, propertyName } from './syntax.js';

export const UNKNOWN_ROW = '{ [name: string]: unknown }';

/** The type arguments of a consumer's `Resource`. */
export interface ResourceTypes {
  row: string;
  write: string;
  patch: string;
}

export function resourceTypes({ row, verbs }: Consumer, names: Names): ResourceTypes {
  const writer = verbs.create ?? verbs.update;
  return {
    row: row ? writeShape(row, names) : UNKNOWN_ROW,
    write: writer ? writeData(writer.data, names) : 'never',
    patch: verbs.patch ? `Partial<${writeData(verbs.patch.data, names)}>` : 'never',
  };
}

/** The declarations of a consumer's actions and of its resource. */
export function writeResource(consumer: Consumer, names: Names): string[] {
  const { resource, base, actions } = names.ofConsumer(consumer);
  const { row, write, patch } = resourceTypes(consumer, names);
  const actionMembers = consumer.actions.map((action) => writeAction(action, names));

  const members = [
    `action: CheckedAction<${actionMembers.length ? actions : 'Record<never, never>'}>;`,
    ...listMembers(consumer, names, base),
    ...(['retrieve', 'create', 'update', 'patch', 'delete'] as const).flatMap((verb) => {
      const type = verbType(verb, consumer, names, `${base}["${verb}"]`);
      return type ? [`${verb}: ${type};`] : [];
    }),
  ];
  return [
    ...(actionMembers.length ? [`export interface ${actions} ${block(actionMembers)}`] : []),
    `type ${base} = dcrf.Resource<${row}, ${write}, ${patch}>;`,
    `${docComment(consumer.comment)}export interface ${resource} extends ${base} ${block(members)}`,
  ];
}

function writeAction({ name, comment, arguments: params, result }: Action, names: Names): string {
  const members = [`params: ${writeShape(params, names)};`, `result: ${writeShape(result, names)};`];
  return `${docComment(comment)}${propertyName(name)}: ${block(members)};`;
}

function writeData(data: Shape | null, names: Names): string {
  return data ? writeShape(data, names) : 'object';
}

function listMembers(consumer: Consumer, names: Names, base: string): string[] {
  const { verbs, listArguments, actions } = consumer;
  if (verbs.list && !listArguments) return [];
  const params = listArguments ? writeShape(listArguments, names) : 'never';
  const actionNames = actions.length ? `keyof ${names.ofConsumer(consumer).actions}` : 'never';
  return ['list', 'pages', 'page'].map((name) => {
    const method = `${base}["${name}"]`;
    const isOffered = verbs.list || actions.length;
    return `${name}: ${isOffered ? `CheckedList<${method}, ${params}, ${actionNames}>` : `NotOffered<${method}>`};`;
  });
}

/** Nothing where the method of `Resource` is right as it is. */
function verbType(name: VerbName, consumer: Consumer, names: Names, method: string): string | undefined {
  const verb = consumer.verbs[name];
  if (!verb) return `NotOffered<${method}>`;
  if (name === 'delete') return undefined;

  const types = resourceTypes(consumer, names);
  const result = verb.row ? writeShape(verb.row, names) : 'unknown';
  const data = writeData(verb.data, names);
  if (result === types.row && (name !== 'update' || data === types.write)) return undefined;

  const args =
    name === 'update'
      ? `[key: dcrf.Key, data: ${data}, options?: Parameters<${method}>[2]]`
      : `Parameters<${method}>`;
  return `OwnTypes<${method}, ${args}, ${result}>`;
}
