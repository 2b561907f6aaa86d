import { ensureVenv } from '../../scripts/python.js';

/** Runs before the test files, which would otherwise race to create the venv. */
export function setup() {
  ensureVenv();
}
