import type { Consumer, Description, Model, Route } from '../description.js';
import { writeBlankRow } from './blank-row.js';
import type { Names } from './names.js';
import { resourceTypes, UNKNOWN_ROW } from './resources.js';
import { block, docComment, objectKey, optionalAccess, propertyName, quote } from './syntax.js';

/** The declarations of a route's resources, of their options, and of the function that makes them. */
export function writeFactory(route: Route, { consumers, models }: Description, names: Names): string[] {
  const { factory, api, options } = names.ofRoute(route);
  const streams = route.streams.map(({ name, consumer: position }) => {
    const consumer = position === null ? undefined : consumers[position];
    const type = consumer ? names.ofConsumer(consumer).resource : 'dcrf.Resource';
    const types = consumer && resourceTypes(consumer, names);
    const typeArguments = types ? `<${types.row}, ${types.write}, ${types.patch}>` : '';
    const settings = block([
      ...(consumer ? settingsOf(consumer, models, names) : []),
      `...options${optionalAccess(name)},`,
    ]);
    return {
      member: `${propertyName(name)}: ${type};`,
      option: `${propertyName(name)}?: dcrf.ResourceOptions<${types?.row ?? UNKNOWN_ROW}>${orInherited(name)};`,
      value: `${objectKey(name)}: client.resource${typeArguments}(${quote(name)}, ${settings})${consumer ? ` as ${type}` : ''},`,
    };
  });
  const body = block([`return ${block(streams.map(({ value }) => value))};`]);

  return [
    `${docComment(`The resources of \`${route.path}\`, by stream.`)}export interface ${api} ${block(streams.map(({ member }) => member))}`,
    `${docComment('Resource options by stream, which go over the generated ones.')}export interface ${options} ${block(streams.map(({ option }) => option))}`,
    `${signature(factory, route, names)} ${body}`,
  ];
}

/** `createApi`, which stands for the first multiplexer or the only route. */
export function writeMainFactory({ routes }: Description, names: Names): string[] {
  const route = routes.find(({ isMultiplexed }) => isMultiplexed) ?? (routes.length === 1 && routes[0]);
  if (!route) return [];
  const body = block([`return ${names.ofRoute(route).factory}(client, options);`]);
  return [`${signature('createApi', route, names)} ${body}`];
}

function signature(name: string, route: Route, names: Names): string {
  const { api, options } = names.ofRoute(route);
  const condition = route.isMultiplexed ? '' : ' that has `multiplexed: false`';
  const comment = docComment(`Makes the resources, for a client of \`${route.path}\`${condition}.`);
  return `${comment}export function ${name}(client: dcrf.DCRFClient, options?: ${options}): ${api}`;
}

/** To the compiler, options that leave out a stream named `constructor` still have the one of every object. */
function orInherited(name: string): string {
  return name in Object.prototype && !name.startsWith('__')
    ? ` | (typeof Object.prototype)[${quote(name)}]`
    : '';
}

function settingsOf(consumer: Consumer, models: Model[], names: Names): string[] {
  const blankRow = consumer.row && writeBlankRow(consumer.row, resourceTypes(consumer, names).row, models);
  return [
    ...(consumer.pkField ? [`pkField: ${quote(consumer.pkField)},`] : []),
    `lookupField: ${quote(consumer.lookupField)},`,
    ...(consumer.isStreamed ? ['pagination: { streamed: true },'] : []),
    ...(consumer.hasLiveMixin ? ['liveMixin: true,'] : []),
    ...(blankRow ? [`blankRow: ${blankRow},`] : []),
  ];
}
