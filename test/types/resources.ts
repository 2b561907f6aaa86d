import { connect, liveList, liveObject, type Page } from 'dcrf-sdk';
import { fetchForm } from 'dcrf-sdk/channels-binding';
import * as react from 'dcrf-sdk/react';
import * as vue from 'dcrf-sdk/vue';
import { expectTypeOf } from 'expect-type';
import { ref } from 'vue';

// As openapi-typescript writes a DRF schema.
interface Schemas {
  Book: { readonly id: number; title: string; author: { name: string } | null };
  BookRequest: { title: string; author_id?: number | null };
  PatchedBookRequest: { title?: string };
}
type Book = Schemas['Book'];

const client = connect('ws://localhost/');
const simple = client.resource<Book>('books', { pkField: 'id' });
const books = client.resource<Book, Schemas['BookRequest'], Schemas['PatchedBookRequest']>('books');

// What is read is inferred, and keys may be strings or bigints.
expectTypeOf(await books.retrieve('slug')).toEqualTypeOf<Book>();
expectTypeOf(await books.create({ title: 'Emma', author_id: 1 })).toEqualTypeOf<Book>();
expectTypeOf(await books.list({ shelf: 1 })).toEqualTypeOf<Book[]>();
expectTypeOf(await books.page()).toEqualTypeOf<Page<Book>>();
expectTypeOf(await books.action('count')).toBeUnknown();
expectTypeOf(await client.list<Book>('books')).toEqualTypeOf<Book[]>();
expectTypeOf(await client.patch<Book>('books', 'a-uuid', {})).toEqualTypeOf<Book>();
expectTypeOf((await client.resource('books').retrieve(1n)).title).toBeUnknown();
expectTypeOf((await fetchForm(books, 1)).object).toEqualTypeOf<Book>();
for await (const page of books.pages()) expectTypeOf(page.items).toEqualTypeOf<Book[]>();
client.subscribe<Book>('books', 'a-uuid', (book) => expectTypeOf(book).toEqualTypeOf<Book>());
books.subscribe(1, (book) => expectTypeOf(book).toEqualTypeOf<Book>());
client.on('error', (error) => expectTypeOf(error).toEqualTypeOf<Error>());

// What is written is checked.
// @ts-expect-error: a wrong field name
simple.create({ titel: 'Emma' });
// @ts-expect-error: a wrong type
simple.patch(1, { title: 1 });
// @ts-expect-error: a required field is missing
books.update(1, { author_id: 1 });
// @ts-expect-error: a field that is only read
books.create({ title: 'Emma', id: 1 });
// @ts-expect-error: a field that the patch shape lacks
books.patch(1, { author_id: 1 });
// @ts-expect-error: rows have no such identity
client.resource<Book>('books', { pkField: 'slug' });
// @ts-expect-error: the option is not offered
connect('ws://localhost/', { queue: {} });

// Stores and hooks take their types from the resource.
const list = liveList(books, { sort: (a, b) => a.id - b.id });
expectTypeOf(list.getSnapshot().data).toEqualTypeOf<readonly Book[]>();
expectTypeOf(liveObject(books, 1).getSnapshot().data).toEqualTypeOf<Book | null | undefined>();
// @ts-expect-error: a wrong field name
list.patch(1, { titel: 'Emma' });
// @ts-expect-error: a wrong field name
liveList(books, { filter: (book) => book.titel });

expectTypeOf(react.useLiveList(books, { filter: (book) => book.id > 1 }).data).toEqualTypeOf<
  readonly Book[]
>();
expectTypeOf(react.useLiveObject<Book>('books', undefined).data).toEqualTypeOf<Book | null | undefined>();
expectTypeOf(react.usePage(books).data).toEqualTypeOf<Page<Book> | undefined>();
expectTypeOf(react.useMutation((id: number) => books.retrieve(id)).mutate).toEqualTypeOf<
  (this: void, id: number) => Promise<Book>
>();
// @ts-expect-error: a required field is missing
react.useLiveList(books).create({});

expectTypeOf(
  vue.useLiveList(books, { params: { shelf: ref(1) }, sort: (a, b) => a.id - b.id }).data.value,
).toEqualTypeOf<readonly Book[]>();
expectTypeOf(vue.useLiveObject(books, ref<number>()).data.value).toEqualTypeOf<Book | null | undefined>();
expectTypeOf(vue.useMutation(async () => 1).pending.value).toBeBoolean();
// @ts-expect-error: a wrong field name
vue.useLiveObject(books, () => 1).patch({ titel: 'Emma' });
