import { join } from 'node:path';
import { build, preview } from 'vite';
import { root, unpackInto } from '../scripts/tarball.js';
import { startProject } from './django.js';

const BOOKS = [
  ['Emma', 'Jane Austen', 1, 474],
  ['Middlemarch', 'George Eliot', 1, 880],
  ['Jane Eyre', 'Charlotte Brontë', 1, 532],
  ['Great Expectations', 'Charles Dickens', 1, 544],
  ['Moby-Dick', 'Herman Melville', 1, 635],
  ['Frankenstein', 'Mary Shelley', 2, 280],
  ['Dracula', 'Bram Stoker', 2, 418],
  ['The Time Machine', 'H. G. Wells', 2, 118],
  ['Treasure Island', 'Robert Louis Stevenson', 2, 292],
  ['The Moonstone', 'Wilkie Collins', 2, 528],
  ['Persuasion', 'Jane Austen', 1, 249],
  ['Wuthering Heights', 'Emily Brontë', 1, 416],
].map(([title, author, shelf, pages]) => ({ title, author, shelf, pages }));

/** Builds an example against the packed package, and serves it with a Django project behind /api/ and /ws/. */
export async function serveApp(name, project, define = {}) {
  const folder = join(root, 'examples', name);
  unpackInto(folder);
  await build({ root: folder, logLevel: 'error', define });

  const django = await startProject(project);
  // The Host header stays the page's own, which Django's CSRF check compares with the Origin.
  const proxy = { '/api': { target: django.http }, '/ws': { target: django.http, ws: true } };
  const server = await preview({
    root: folder,
    logLevel: 'silent',
    preview: { host: '127.0.0.1', port: 0, proxy },
  });
  return {
    django,
    url: server.resolvedUrls.local[0],
    stop: () => Promise.all([server.close(), django.stop()]),
  };
}

/** Serves one of the library's apps, with some books on its shelves. */
export async function serveExample(name, connect) {
  const example = await serveApp(name, join(root, 'examples/server'));
  const client = connect(example.django.url);
  await Promise.all(BOOKS.map((book) => client.create('books', book))).finally(() => client.close());
  return example;
}
