// The Django projects that the docs describe. Each is what a reader has after following these pages in order.
import { blocksOf } from './pages.js';

export const PROJECTS = {
  /** The server that the README links to. */
  readme: { pages: ['docs/django.md'] },
  tutorial: { pages: ['docs/tutorial.md'] },
  guides: {
    pages: [
      'docs/django.md',
      'docs/authentication.md',
      'docs/views.md',
      'docs/lists.md',
      'docs/live-queries.md',
      'docs/feeds.md',
    ],
  },
  binding: {
    pages: ['docs/django.md', 'docs/authentication.md', 'docs/channels-binding.md'],
    /** Its asgi.py takes the place of the DCRF routes, so the earlier pages' consumers are not loaded. */
    loads: ['docs/channels-binding.md'],
  },
};

/** The Python blocks that must be loaded in a project: those that no later block writes over. */
export function loadedBlocks(name) {
  const { pages, loads = pages } = PROJECTS[name];
  const blocks = pages.flatMap(blocksOf).filter(({ language }) => language === 'python');
  const isReplaced = (block, index) =>
    blocks.slice(index + 1).some((later) => later.file === block.file && !later.isAppended);
  return blocks.filter((block, index) => loads.includes(block.page) && !isReplaced(block, index));
}
