import type { DCRFClient } from 'dcrf-sdk';
import { fakeServer, type FakeServer, type FakeServerHandle, type FakeStream } from 'dcrf-sdk/testing';
import { expectTypeOf } from 'expect-type';

interface Note {
  id: number;
  title: string;
  board: number;
}

const server = fakeServer({
  notes: {
    rows: [{ id: 1, title: 'a', board: 1 }],
    defaults: { board: 1 },
    filter: (note, { board }) => note.board === board,
    sort: (a, b) => a.title.localeCompare(b.title),
    validate: (note) => !note.title && { title: ['Required.'] },
    pagination: { reply: (rows, { page }: { page: number }) => rows[page]?.title },
    actions: {
      move: ({ pk, board }: { pk: number; board: number }, { get, save }) => save({ ...get(pk), board }),
      // @ts-expect-error A title is text.
      wrong: (_, { save }) => save({ title: 1 }),
      count: (_, { server }) => server.rows('replies').length,
    },
  },
  replies: { filter: (reply) => reply.note === 1 },
  empty: { rows: [] },
  typed: { rows: [] as Note[] },
});

expectTypeOf(server.rows('notes')).toEqualTypeOf<Note[]>();
expectTypeOf(server.save('typed', { title: 'b' })).toEqualTypeOf<Note>();
expectTypeOf(server.save('replies', { any: 1 })).toEqualTypeOf<Record<string, unknown>>();
expectTypeOf(server.save('empty', { any: 1 })).toEqualTypeOf<Record<string, unknown>>();
expectTypeOf(server.connect({ pkField: 'id' })).toExtend<DCRFClient>();
// @ts-expect-error No such stream.
server.rows('nots');
// @ts-expect-error No such field.
server.save('notes', { titel: 'b' });

server.loseNextReply('notes', 'create');
// @ts-expect-error No such stream.
server.loseNextReply('nots', 'create');
export const live: FakeServerHandle<{ notes: Note }> = fakeServer({
  notes: { rows: [] as Note[], liveMixin: true, liveActions: ['count'], actions: { count: () => 0 } },
});

const notes: FakeStream<Note> = { filter: (note) => note.board === 1 };
export const named: FakeServer<{ notes: Note }> = fakeServer({ notes });
export const annotated = fakeServer<{ notes: Note }>({ notes: { sort: (a, b) => a.id - b.id } });
