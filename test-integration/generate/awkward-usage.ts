// What must and must not compile against the types of projects/awkward. Each heading is a test.
import {
  liveList,
  liveObject,
  type DCRFClient,
  type LiveListStore,
  type PendingRows,
  type Resource,
} from 'dcrf-sdk';
import * as react from 'dcrf-sdk/react';
import * as vue from 'dcrf-sdk/vue';
import { expectTypeOf } from 'expect-type';
import * as generated from './api';
import type { Ancestry, Audited, BlogItem, Category, Maker, MakerInput, RecordRow } from './api';
import type { RenameMaker, RenameMakerInput, ShopItem, ShopItemInput, ShortMaker } from './api';

declare const client: DCRFClient;
declare const item: ShopItem;
const api = generated.createApi(client);
const tools = api['my-stream'];
const newItem = { name: 'Saw', price: '1.50', password: 'secret' };

// ## a row has each readable field, with its choices, nulls, relations and hints
expectTypeOf<ShopItem>().toEqualTypeOf<{
  id: string;
  name: string;
  size: '12"' | "it's" | 'back\\slash\n' | '${x}`' | '';
  grade: 1 | -1 | null;
  state: 'new' | 'old' | '';
  price: string;
  extra: unknown;
  photo: string | null;
  added: string;
  remark: string | null;
  maker: string | null;
  categories: number[];
  is_cheap: boolean;
  mystery: unknown;
  made_by: Maker | null;
  maker_name?: string;
  ancestry: Ancestry[];
  slugs: string[];
  letters: unknown;
  looks: { colour?: string } | null;
  hinted: number[] | null;
  annotated: Maker[];
  rival: Maker | null;
  unhinted: unknown;
}>();

// ## recursive serializers refer to themselves, and depth nests as far as it says
expectTypeOf<Category['children']>().toEqualTypeOf<Category[]>();
expectTypeOf<Ancestry['parent']>().toEqualTypeOf<Ancestry | null>();
expectTypeOf<RecordRow['categories'][0]['parent']>().toEqualTypeOf<{
  id: number;
  slug: string;
  parent: number | null;
} | null>();

// ## two serializers of one name keep their own fields
expectTypeOf(await api.posts.list()).toEqualTypeOf<{ id: number; title: string }[]>();
expectTypeOf(await api.items.list()).toEqualTypeOf<ShopItem[]>();

// ## required fields are required, write-only ones taken, and read-only ones refused
await api.items.create(newItem);
await api.items.create({ ...newItem, price: 1.5, size: "it's", maker: null, categories: [1], extra: [{}] });
await api.items.patch(item.id, { grade: null });
// @ts-expect-error No password.
await api.items.create({ name: 'Saw', price: '1.50' });
// @ts-expect-error Read-only.
await api.items.create({ ...newItem, state: 'new' });
const withId = { ...newItem, id: item.id };
// @ts-expect-error Read-only, though it is in no literal.
await api.items.update(item.id, withId);
// @ts-expect-error Not a choice.
await api.items.patch(item.id, { size: 'huge' });
// @ts-expect-error A file.
await api.items.patch(item.id, { photo: 'saw.png' });
// @ts-expect-error Hidden.
await api.items.patch(item.id, { owner: 'me' });

// ## each verb has the serializer that the consumer chooses for it
expectTypeOf(await api.makers.list()).toEqualTypeOf<ShortMaker[]>();
expectTypeOf(await api.makers.retrieve('acme')).toEqualTypeOf<Maker>();
expectTypeOf(await api.makers.create({ code: 'a', name: 'A' })).toEqualTypeOf<Maker>();
expectTypeOf(await api.makers.update('acme', { name: 'A' })).toEqualTypeOf<RenameMaker>();
// @ts-expect-error Only `create` takes a code.
await api.makers.update('acme', { code: 'a', name: 'A' });
// @ts-expect-error `create` needs one.
await api.makers.create({ name: 'A' });

// ## a consumer that needs a user has the rows of each kind of user
expectTypeOf(await api.mine.list()).toEqualTypeOf<(BlogItem | Audited)[]>();

// ## a wrong stream, a wrong action and a missing argument do not compile
await tools.action('add', { a: 1 }, { timeout: 100 });
await tools.action('ping');
await tools.action('echo', { anything: 1 });
await api.items.action('like', { pk: item.id });
await api.feed.list({ prefix: 'a', limit: 5 });
// @ts-expect-error No such stream.
await api.itmes.list();
// @ts-expect-error No such action.
await tools.action('subtract', { a: 1 });
// @ts-expect-error No actions at all.
await api.makers.action('add', { a: 1 });
// @ts-expect-error No arguments.
await tools.action('add');
// @ts-expect-error No `a`.
await tools.action('add', { b: 1 });
// @ts-expect-error Not a number.
await tools.action('add', { a: '1' });
// @ts-expect-error Misspelt.
await tools.action('add', { a: 1, bb: 1 });
// @ts-expect-error It has no use for any.
await tools.action('ping', { a: 1 });
await tools.action('move', { pk: 1 });
// @ts-expect-error It reads `kwargs["pk"]`.
await tools.action('move', { to: 2 });
// @ts-expect-error Its `get_object` needs the key.
await api.items.action('like', {});
// @ts-expect-error Its `get_queryset` needs a prefix.
await api.feed.list();

// ## an action's arguments and result follow its hints, and are unknown without them
expectTypeOf<generated.ToolActions['vague']['params']>().toEqualTypeOf<{
  thing: unknown;
  amount: unknown;
  count: number;
}>();
expectTypeOf(await tools.action('vague', { thing: 1, amount: 1, count: 1 })).toBeUnknown();
expectTypeOf(await tools.action('add', { a: 1 })).toEqualTypeOf<number>();
expectTypeOf(await tools.action('find-all', { order: 'up', ids: [1] })).toEqualTypeOf<BlogItem[]>();
expectTypeOf(await tools.action('totals', { mood: 'glad' })).toEqualTypeOf<{
  count: number;
  note?: string;
  corner: [number, string];
}>();
// @ts-expect-error Not in the enum.
await tools.action('totals', { mood: 'cross' });

// ## a verb that the consumer lacks does not compile
// @ts-expect-error It only reads.
await api.categories.delete('tools');
// @ts-expect-error It only lists and creates.
await api.posts.retrieve(1);
// @ts-expect-error It has no list.
await tools.list();
// @ts-expect-error It has no list.
await tools.page({});
await tools.list({ order: 'up', ids: [] }, { action: 'find-all' });
// @ts-expect-error Its `create` takes a title, and no data.
await tools.create({ title: 'a' });
await tools.action('create', { title: 'a' });

// ## views have their serializers, and need their URL parameters
expectTypeOf(await api.maker_list.list()).toEqualTypeOf<Maker[]>();
expectTypeOf(await api.maker_detail.action('retrieve', { parameters: { pk: 'a' } })).toEqualTypeOf<Maker>();
expectTypeOf(await api.health.action('check')).toBeUnknown();
// @ts-expect-error The view would not get the key.
await api.maker_detail.retrieve('a');
// @ts-expect-error No parameters.
await api.maker_detail.action('retrieve', {});

// ## a consumer that cannot be read leaves a plain resource
expectTypeOf(generated.createAdminApi(client).broken).toEqualTypeOf<Resource>();
expectTypeOf(api.echo).toEqualTypeOf<Resource>();
expectTypeOf(await api.fussy.list()).toEqualTypeOf<Record<string, unknown>[]>();

// ## live queries and hooks take the resources, and infer their types
expectTypeOf(liveList(api.items)).toEqualTypeOf<
  LiveListStore<ShopItem, ShopItemInput, Partial<ShopItemInput>> & PendingRows<ShopItem>
>();
expectTypeOf(liveList(api.makers)).toEqualTypeOf<
  LiveListStore<ShortMaker, MakerInput, Partial<RenameMakerInput>> & PendingRows<ShortMaker>
>();
expectTypeOf(liveList(api.mine)).toEqualTypeOf<
  LiveListStore<BlogItem | Audited, never, never> & PendingRows<BlogItem | Audited>
>();
expectTypeOf(liveObject(api.categories, 'tools').getSnapshot().data).toEqualTypeOf<
  Category | null | undefined
>();
expectTypeOf(react.useLiveList(api.items).data).toEqualTypeOf<readonly ShopItem[]>();
expectTypeOf(react.useLiveList(api.makers).create).parameter(0).toEqualTypeOf<MakerInput>();
expectTypeOf(react.useLiveList(api.feed).create).parameter(0).toBeNever();
expectTypeOf(react.useLiveObject(api.makers, 'a').patch)
  .parameter(0)
  .toEqualTypeOf<Partial<RenameMakerInput>>();
expectTypeOf(react.usePage(api.stock).data?.items).toEqualTypeOf<RecordRow[] | undefined>();
expectTypeOf(vue.useLiveList(api.makers).data.value).toEqualTypeOf<readonly ShortMaker[]>();
expectTypeOf(vue.useLiveList(() => api.items).create)
  .parameter(0)
  .toEqualTypeOf<ShopItemInput>();
react.useSubscription(api.categories, 'tools', (row) => expectTypeOf(row.slug).toBeString());

// ## options by stream are checked
generated.createApi(client, { feed: { pkField: 'name' }, items: { live: { subscribeAction: 'watch' } } });
// @ts-expect-error No such field.
generated.createApi(client, { feed: { pkField: 'id' } });
// @ts-expect-error No such stream.
generated.createApi(client, { fead: {} });
