import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const local = (path) => fileURLToPath(new URL(path, import.meta.url));
const alias = [
  { find: /^dcrf-sdk$/, replacement: local('src/entries/node.ts') },
  { find: /^dcrf-sdk\/([\w-]+)$/, replacement: local('src/entries/$1.ts') },
];

// The limits only end a test that hangs. They are far above what a busy machine needs.
const project = (name, include, options, moreAliases = []) => ({
  resolve: { alias: [...alias, ...moreAliases] },
  test: {
    name,
    include,
    testTimeout: 300_000,
    hookTimeout: 300_000,
    expect: { poll: { timeout: 30_000, interval: 10 } },
    ...options,
  },
});

const PACKED = {
  globalSetup: ['test-integration/support/setup-python.js', 'test-integration/support/setup-tarball.js'],
};

const EVERYDAY = [
  project('unit', ['test/**/*.test.{ts,tsx}'], { provide: { react: '19' } }),
  project('react-18', ['test/bindings/{react,placeholders,screens}.test.ts'], { provide: { react: '18' } }, [
    { find: /^react(-dom)?(?=$|\/)/, replacement: local('test/react-18/node_modules/react$1') },
  ]),
  project(
    'server',
    ['test-integration/{node,faults,live,mixin,receipts,python,testing,json}/*.test.{ts,tsx}'],
    {
      globalSetup: 'test-integration/support/setup-python.js',
    },
  ),
  project('dcrf-1.2', ['test-integration/node/*.test.{ts,tsx}'], {
    exclude: ['**/channels-binding*'],
    globalSetup: 'test-integration/support/setup-python.js',
    provide: { dcrf: '1.2' },
  }),
  project('package', ['test-integration/{package,browser,docs,generate}/*.test.ts'], PACKED),
];

/** `npm run test:platforms` and `test:examples`. Each takes minutes, so `npm test` leaves them out. */
const SEPARATE = ['platforms', 'examples'];

export default defineConfig(({ mode }) => ({
  // Many tests spend their time waiting for a server, so two cores have work for more than two of them.
  test: SEPARATE.includes(mode)
    ? { maxWorkers: 3, projects: [project(mode, [`test-integration/${mode}/*.test.ts`], PACKED)] }
    : { maxWorkers: 4, projects: EVERYDAY },
}));
