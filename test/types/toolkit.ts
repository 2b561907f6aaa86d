import * as reactQuery from '@tanstack/react-query';
import * as vueQuery from '@tanstack/vue-query';
import { connect, type DCRFError, type ErrorCode, type Page } from 'dcrf-sdk';
import * as react from 'dcrf-sdk/react';
import {
  keepLive,
  liveListOptions,
  liveObjectOptions,
  livePageOptions,
  liveQueryOptions,
} from 'dcrf-sdk/tanstack';
import * as vue from 'dcrf-sdk/vue';
import { expectTypeOf } from 'expect-type';
import { computed, ref } from 'vue';

interface Book {
  id: number;
  title: string;
}
const books = connect('ws://localhost/').resource<Book>('books');
declare const rows: Book[];

expectTypeOf<DCRFError['code']>().toEqualTypeOf<ErrorCode>();

// TanStack Query takes its types from the resource, under either adapter.
const queryClient = new reactQuery.QueryClient();
keepLive(queryClient);
keepLive(new vueQuery.QueryClient());
// @ts-expect-error: that is no QueryClient
keepLive(books);

const list = liveListOptions(books, { params: { shelf: 1 }, keyPrefix: 'shop' });
expectTypeOf(reactQuery.useSuspenseQuery(list).data).toEqualTypeOf<readonly Book[]>();
expectTypeOf(reactQuery.useQuery({ ...list, select: (all) => all.length }).data).toEqualTypeOf<
  number | undefined
>();
expectTypeOf(reactQuery.useSuspenseQuery(liveObjectOptions(books, 1n)).data).toEqualTypeOf<Book | null>();
expectTypeOf(await queryClient.fetchQuery(livePageOptions(books))).toEqualTypeOf<Page<Book>>();
expectTypeOf(await queryClient.fetchQuery(liveQueryOptions<number>(books, { action: 'count' }))).toBeNumber();
expectTypeOf(queryClient.getQueryData(list.queryKey)).toEqualTypeOf<readonly Book[] | undefined>();
expectTypeOf(vueQuery.useQuery(list).data.value).toEqualTypeOf<readonly Book[] | undefined>();
expectTypeOf(vueQuery.useQuery(computed(() => list)).data.value).toEqualTypeOf<readonly Book[] | undefined>();
// @ts-expect-error: rows are sorted with select
liveListOptions(books, { sort: () => 0 });
// @ts-expect-error: a value needs its action
liveQueryOptions(books, {});

// Initial data has the type of the hook's data.
react.useLiveList(books, { initialData: rows, keepPreviousData: true });
react.useLiveObject(books, 1, { initialData: null });
vue.useLiveList(books, { initialData: ref(rows) });
// @ts-expect-error: a row lacks a field
react.useLiveList(books, { initialData: [{ id: 1 }] });
// @ts-expect-error: a page is more than its rows
vue.usePage(books, {}, { initialData: rows });

expectTypeOf(react.useMutation(() => books.retrieve(1)).data).toEqualTypeOf<Book | undefined>();
expectTypeOf(vue.useMutation(() => books.retrieve(1)).data.value).toEqualTypeOf<Book | undefined>();
expectTypeOf(react.useLiveQuery<number>(books, { action: 'count' }).data).toEqualTypeOf<number | undefined>();
