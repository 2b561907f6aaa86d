// No transform and no module mapping: the package must load as it is published.
const project = (displayName, testEnvironment, ...testMatch) => ({
  displayName,
  testEnvironment,
  testMatch: testMatch.map((name) => `<rootDir>/${name}`),
  transform: {},
});

module.exports = {
  projects: [
    project('jsdom', 'jsdom', 'commonjs.test.cjs', 'module.test.mjs'),
    project('node', 'node', 'node.test.cjs'),
  ],
};
