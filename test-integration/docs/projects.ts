// The Django projects that the docs describe. Each is what a reader has after following these pages in order.
import { blocksOf } from './pages.js';

const onTheTutorial = (...names) => ['tutorial', ...names].map((name) => `docs/${name}.md`);

export const PROJECTS = {
  tutorial: onTheTutorial(),
  guides: onTheTutorial('django', 'observers', 'authentication'),
  production: onTheTutorial('production'),
  binding: onTheTutorial('channels-binding'),
};

export const pythonOf = (name) =>
  PROJECTS[name].flatMap(blocksOf).filter(({ language }) => language === 'python');
