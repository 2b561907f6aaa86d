import type { Action, Consumer, Shape, Verb, VerbName } from '../description.js';
import type { Names } from './names.js';
import { writeShape } from './shapes.js';
import { block, docComment, propertyName, quote } from './syntax.js';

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
    ...subscribeMembers(consumer, names, base),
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
  const { verbs, actions } = consumer;
  const listArguments = verbs.list?.params;
  if (verbs.list && !listArguments) return [];
  const params = listArguments ? writeShape(listArguments, names) : 'never';
  const actionNames = actions.length ? `keyof ${names.ofConsumer(consumer).actions}` : 'never';
  return ['list', 'pages', 'page'].map((name) => {
    const method = `${base}["${name}"]`;
    const isOffered = verbs.list || actions.length;
    return `${name}: ${isOffered ? `CheckedList<${method}, ${params}, ${actionNames}>` : `NotOffered<${method}>`};`;
  });
}

/** DCRF's stock subscription looks its row up, and so may need more than the key. */
function subscribeMembers({ actions, lookupField }: Consumer, names: Names, base: string): string[] {
  const params = actions.find(({ name }) => name === 'subscribe_instance')?.arguments;
  const needsMore =
    params?.kind === 'object' &&
    params.properties.some(({ name, isOptional }) => !isOptional && name !== lookupField && name !== 'pk');
  return needsMore
    ? [`subscribe: CheckedSubscribe<${base}["subscribe"], ${writeShape(params, names)}>;`]
    : [];
}

/** Nothing where the method of `Resource` is right as it is. */
function verbType(name: VerbName, consumer: Consumer, names: Names, method: string): string | undefined {
  const verb = consumer.verbs[name];
  if (!verb) return `NotOffered<${method}>`;

  const types = resourceTypes(consumer, names);
  const result = name === 'delete' ? 'null' : writeResult(verb, names);
  const data = writeData(verb.data, names);
  const hasOwnData = name === 'update' && data !== types.write;
  const hasOwnResult = name !== 'delete' && result !== types.row;
  if (!hasOwnData && !hasOwnResult && !verb.params) return undefined;
  if (!hasOwnData && !verb.params) return `OwnTypes<${method}, Parameters<${method}>, ${result}>`;

  const args = [
    ...(name === 'create' ? [] : ['key: dcrf.Key']),
    `data: ${{ create: data, update: data, patch: types.patch }[name as string] ?? 'object | undefined'}`,
    verb.params
      ? `options: dcrf.CallOptions & { params: ${writeShape(verb.params, names)} }`
      : `options?: Parameters<${method}>[2]`,
  ];
  return `OwnTypes<${method}, [${args.join(', ')}], ${result}>`;
}

function writeResult({ row, mayLack }: Verb, names: Names): string {
  const type = row ? writeShape(row, names) : 'unknown';
  const fields = mayLack.map(quote).join(' | ');
  return fields ? `MayLack<${type}, ${fields}>` : type;
}
