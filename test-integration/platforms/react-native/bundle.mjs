// Bundles app.js as `react-native bundle` does for a release, and prints the paths of its modules.
import { getDefaultConfig, mergeConfig } from '@react-native/metro-config';
import Metro from 'metro';
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const [output] = process.argv.slice(2);
const folder = dirname(fileURLToPath(import.meta.url));

const config = mergeConfig(getDefaultConfig(folder), {
  cacheStores: ({ FileStore }) => [new FileStore({ root: join(folder, 'node_modules/.cache/metro') })],
  maxWorkers: 1,
  reporter: { update() {} },
  resolver: { useWatchman: false },
  watchFolders: [folder],
});
// A release for Hermes is not minified, since it is compiled to bytecode.
const { code, map } = await Metro.runBuild(config, { entry: 'app.js', platform: 'android', minify: false });
writeFileSync(output, code);
console.log(JSON.parse(map).sources.join('\n'));
