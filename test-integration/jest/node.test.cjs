/* global test, expect */
/* eslint-disable @typescript-eslint/no-require-imports */
const { ApiError, liveObject } = require('dcrf-sdk');
const { fakeServer } = require('dcrf-sdk/testing');

test('with no DOM, a live object loads, and closing the server leaves no handle open', async () => {
  const server = fakeServer({ notes: { rows: [{ id: 1 }] } });
  const notes = server.connect().resource('notes');
  const note = liveObject(notes, 1);
  await new Promise((resolve) => note.subscribe(() => note.getSnapshot().status === 'live' && resolve()));
  expect(note.getSnapshot().data).toEqual({ id: 1 });
  await expect(notes.retrieve(2)).rejects.toBeInstanceOf(ApiError);
  server.close();
});
