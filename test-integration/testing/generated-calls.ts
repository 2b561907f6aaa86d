// The frames that both servers are sent. A value of undefined leaves its field out.
import * as mixin from './mixin-frames.js';
import { TWINS } from './twins.js';

/** Every way to pick one value for each field. */
export function combinations(choices) {
  return Object.entries(choices).reduce(
    (partial, [name, values]) =>
      partial.flatMap((fields) => values.map((value) => ({ ...fields, [name]: value }))),
    [{}],
  );
}

const ODD_VALUES = [undefined, null, true, false, '', 'x', [1], {}];
const ODD_NUMBERS = [0, -1, 1, 1.7, '1', '01', ' 1 ', '+1', '1.0', '0_1', 999];
/** Names that DCRF might have a use for on the way to an action, and some that it has none for. */
const PARAM_NAMES = 'self scope consumer queryset view serializer instance action_kwargs func args'.split(
  ' ',
);
const ROW_VERBS = ['retrieve', 'update', 'patch', 'delete', 'subscribe_instance', 'unsubscribe_instance'];

function namesOf(stream) {
  const { lookupField = 'pk', pkField = 'id', rows } = TWINS[stream];
  const keys = rows.map((row) => row[lookupField === 'pk' ? pkField : lookupField]);
  return { lookupField, pkField, keys, primaryKeys: rows.map((row) => row[pkField]) };
}

export function lookups(stream) {
  const { lookupField, keys } = namesOf(stream);
  const data = [{ title: 'New' }];
  return [
    ...combinations({
      action: ['retrieve'],
      [lookupField]: [...keys, [keys[0]], ...ODD_VALUES, ...ODD_NUMBERS],
    }),
    ...combinations({
      action: ROW_VERBS,
      [lookupField]: [keys[0], keys[2], 999, undefined],
      shelf: [undefined, 1],
      data,
    }),
  ];
}

export function writes(stream) {
  const { lookupField, pkField, keys, primaryKeys } = namesOf(stream);
  // Which type of key an empty table has is more than the fake server can know.
  const sentKeys = keys.length ? [...primaryKeys.slice(0, 2), 'new', null, '', true, [1]] : [];
  const data = [
    ...combinations({ [pkField]: [undefined, 77, '77', ...sentKeys], title: [undefined, 'New'] }),
    { shelf: 1 },
    { [pkField]: primaryKeys[0], title: 'New', shelf: 1 },
    ...[undefined, null, 'text', 1, 1.5, true, [], [{ title: 'New' }]],
  ];
  return [
    ...combinations({ action: ['create'], data }),
    ...combinations({ action: ['update', 'patch'], [lookupField]: [keys[1] ?? 1], data }),
    ...combinations({ action: ['update', 'patch'], [lookupField]: [999], data: [undefined, null, {}] }),
  ];
}

export function pages() {
  const odd = [...ODD_VALUES, ...ODD_NUMBERS];
  return [
    ...combinations({ action: ['list'], limit: odd }),
    ...combinations({ action: ['list'], limit: [2], offset: odd }),
    ...combinations({ action: ['list'], limit: ['x'], offset: [null, 1] }),
    ...combinations({
      action: ['list'],
      limit: [1, 2, 4],
      offset: [0, 1, 2, 4, 5],
      shelf: [undefined, 1, 9],
    }),
  ];
}

export function paramNames() {
  const verbs = [
    { action: 'list', limit: 2 },
    { action: 'retrieve', pk: 1 },
    { action: 'create', data: { title: 'New' } },
    { action: 'patch', pk: 1, data: {} },
    { action: 'delete', pk: 1 },
    { action: 'subscribe_instance', pk: 1 },
    { action: 'unknown' },
  ];
  return PARAM_NAMES.flatMap((name) => verbs.map((verb) => ({ ...verb, [name]: 1 })));
}

export function actions() {
  return [
    ...combinations({
      action: [...Object.keys(TWINS.books.actions), 'unknown', 'constructor', '', undefined],
    }),
    ...combinations({
      action: ['list', 'subscribe_instance'],
      pk: [1],
      request_id: [undefined, null, 0, 'é'],
    }),
  ];
}

/** A write to one of the first rows, which may have gone, and may move to another shelf or key. */
export function randomWrite(stream, pick) {
  const { lookupField, pkField, keys } = namesOf(stream);
  const someKey = () => pick([...keys, typeof keys[0] === 'number' ? 5 : 'new']);
  const fields = { title: pick(['x', 'y', undefined]), shelf: pick([0, 0, 1, 1, 2, undefined]) };
  const action = pick(['create', 'update', 'patch', 'patch', 'patch', 'delete']);
  const data = {
    ...fields,
    [pkField]: action === 'patch' ? pick([undefined, undefined, someKey()]) : someKey(),
  };
  return { action, [lookupField]: someKey(), data };
}

/** Few request ids, so that they meet. Each id of a list stays with one shelf. */
export function randomSubscription(stream, pick) {
  const { lookupField, keys } = namesOf(stream);
  if (TWINS[stream].subscribeAction && pick([true, false])) {
    const shelf = pick([0, 1]);
    return {
      action: pick(['watch', 'watch', 'unwatch']),
      shelf,
      request_id: `shelf ${shelf}${pick(['a', 'b'])}`,
    };
  }
  const action = pick(['subscribe_instance', 'subscribe_instance', 'unsubscribe_instance']);
  return { action, [lookupField]: pick(keys), request_id: `row ${pick(['a', 'b', 'c'])}` };
}

export function liveScripts(liveActions) {
  return combinations({ action: liveActions, params: [{ pk: 1 }, { pk: 999 }, {}] }).map(
    ({ action, params }) => [
      mixin.open('read', action, params),
      mixin.refresh('read'),
      mixin.open('read', action, params),
      mixin.stop('read'),
      mixin.refresh('read'),
      mixin.stop('read'),
    ],
  );
}

export function malformedScripts() {
  const create = { action: 'create', data: { title: 'New' } };
  const sound = [
    mixin.open('read', 'list'),
    mixin.refresh('read'),
    mixin.stop('read'),
    mixin.firstSending(create, 'first'),
    mixin.repeat(create, 'repeat', { age: 10, chosen: false }),
  ];
  const wrongValues = {
    v: [2, '1'],
    key: ['', 'k'.repeat(256), 7],
    age: [-1, 'x'],
    action: [7],
    chosen: ['x'],
  };
  return sound.flatMap((frame) => {
    const wrongFields = Object.keys(frame.dcrf_sdk).flatMap((name) =>
      [[1], ...(wrongValues[name] ?? [])].map((value) => ({ ...frame.dcrf_sdk, [name]: value })),
    );
    return [...wrongFields, {}, [], 'x'].map((field) => [{ ...frame, dcrf_sdk: field }]);
  });
}

/** Each script has a key of its own, since Django's receipts outlive the rows. */
export function receiptScripts(stream) {
  const { firstSending, repeat, withChosenKey } = mixin;
  const customActions = ['add', 'add_silently', 'add_and_refuse', 'count_to_two', 'fail', 'unknown'];
  const writes = [
    { action: 'create', data: { title: 'New' } },
    { action: 'create', data: {} },
    { action: 'patch', pk: 1, data: { title: 'New' } },
    { action: 'delete', pk: 1 },
    ...(TWINS[stream].liveMixin ? customActions.map((action) => ({ action })) : []),
  ];
  const other = { action: 'delete', pk: 2 };
  const orders = [
    (call, key) => [firstSending(call, key), repeat(call, key), repeat({ ...call, stamp: 2 }, key)],
    (call, key) => [repeat(call, key), repeat(call, key), repeat(other, key)],
    (call, key) => [
      withChosenKey(call, key),
      withChosenKey(call, key),
      withChosenKey({ ...call, stamp: 2 }, key),
    ],
    (call, key) => [withChosenKey(call, key), withChosenKey(other, key)],
    (call, key) => [repeat(call, key, { age: 2 * 3_600_000 })],
    (call, key) => [repeat(call, key, { age: 10, user: 'somebody else' })],
  ];
  return combinations({ call: writes, order: orders }).map(({ call, order }, index) =>
    order(call, `key ${index}`),
  );
}
