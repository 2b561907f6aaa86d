import { build } from 'esbuild';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';

export const APPS = {
  connect: `export { connect } from 'dcrf-sdk';`,
  react: `export { connect, liveList, liveObject } from 'dcrf-sdk'; export * from 'dcrf-sdk/react';`,
};

/** What the tests allow, in gzipped bytes. docs/performance.md has the sizes. */
export const BUDGETS = { connect: 29_200, react: 47_900 };

/** Bundles an application for browsers, minified, with every dependency but the frameworks. */
export async function bundle(contents, options = {}) {
  const { resolveDir = fileURLToPath(new URL('..', import.meta.url)), ...rest } = options;
  const { outputFiles, metafile } = await build({
    stdin: { contents, resolveDir },
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    external: ['react', 'vue'],
    write: false,
    metafile: true,
    logLevel: 'silent',
    ...rest,
  });
  const { text } = outputFiles[0];
  const { inputs } = Object.values(metafile.outputs)[0];
  return { text, inputs, gzipBytes: gzipSync(text, { level: 9 }).length };
}
