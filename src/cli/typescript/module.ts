import type { Description } from '../description.js';
import { MARK } from '../output-file.js';
import { writeFactory, writeMainFactory } from './factories.js';
import { HELPERS } from './helpers.js';
import { Names } from './names.js';
import { writeResource } from './resources.js';
import { writeModel } from './shapes.js';

const HEADER = `${MARK} Do not edit: run \`dcrf-sdk generate\` again.`;
const COMMENTS = /\/\*\*.*?\*\//gs;

/** The text of the generated file. The same description always gives the same text. */
export function writeModule(description: Description): string {
  const names = new Names(description);
  const models = description.models
    .map((model) => ({ name: names.ofModel(model.id)!, text: writeModel(model, names) }))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
  const resources = description.consumers.flatMap((consumer) => writeResource(consumer, names));
  const helpers = Object.entries(HELPERS).filter(([name]) =>
    resources.some((text) => new RegExp(`\\b${name}<`).test(text.replace(COMMENTS, ''))),
  );

  const statements = [
    'import type * as dcrf from "dcrf-sdk";',
    ...models.map(({ text }) => text),
    ...resources,
    ...description.routes.flatMap((route) => writeFactory(route, description, names)),
    ...writeMainFactory(description, names),
    ...helpers.map(([, text]) => text),
  ];
  // Prettier has no such comment for a whole file. With these, no configuration of it can undo `--check`.
  return `${[HEADER, ...statements.map((text) => `// prettier-ignore\n${text}`)].join('\n\n')}\n`;
}
