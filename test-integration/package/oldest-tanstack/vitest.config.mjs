import { fileURLToPath } from 'node:url';

const local = (path) => fileURLToPath(new URL(path, import.meta.url));

export default {
  root: local('../../..'),
  resolve: {
    alias: [
      { find: '@tanstack/query-core', replacement: local('node_modules/@tanstack/query-core') },
      { find: /^dcrf-sdk$/, replacement: local('../../../src/entries/node.ts') },
      { find: /^dcrf-sdk\/([\w-]+)$/, replacement: local('../../../src/entries/$1.ts') },
    ],
  },
  test: { include: ['test/tanstack/*.test.ts'], testTimeout: 120_000 },
};
