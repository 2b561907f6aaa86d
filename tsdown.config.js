import { defineConfig } from 'tsdown';

export default defineConfig([
  // One build for all entry points, so that they share one copy of the core.
  {
    entry: {
      index: 'src/entries/portable.ts',
      node: 'src/entries/node.ts',
      react: 'src/entries/react.ts',
      vue: 'src/entries/vue.ts',
      'channels-binding': 'src/entries/channels-binding.ts',
      tanstack: 'src/entries/tanstack.ts',
      testing: 'src/entries/testing.ts',
    },
    format: ['esm', 'cjs'],
    platform: 'neutral',
    target: 'es2022',
    dts: true,
    sourcemap: true,
    // A library that imports only another entry point can name the core's types only if TypeScript has loaded them.
    banner: ({ format }) => ({ dts: `import './index.${format === 'cjs' ? 'cjs' : 'js'}';` }),
    hash: false,
    checks: { pluginTimings: false },
    outputOptions: { exports: 'named' },
  },
  {
    entry: { 'dcrf-sdk': 'src/entries/script-tag.ts' },
    format: 'iife',
    platform: 'browser',
    target: 'es2022',
    minify: true,
    sourcemap: true,
    checks: { pluginTimings: false },
    dts: false,
    deps: { alwaysBundle: () => true, onlyBundle: false },
    outputOptions: { name: 'dcrf', exports: 'named', entryFileNames: '[name].min.js' },
  },
  {
    entry: { cli: 'src/cli/main.ts' },
    format: 'esm',
    platform: 'node',
    target: 'node20',
    fixedExtension: false,
    checks: { pluginTimings: false },
    dts: false,
  },
]);
