import { delimiter } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ensureVenv } from '../scripts/python.js';
import { launch } from '../test-integration/support/processes.js';
import { startRestartable } from '../test-integration/support/restartable.js';

const program = fileURLToPath(new URL('run_project.py', import.meta.url));
const pythonPackage = fileURLToPath(new URL('../python', import.meta.url));

/** The variables for a project that imports `dcrf_sdk` from this checkout. Your own would install it with pip. */
export function projectEnvironment(variables = {}) {
  const PYTHONPATH = [pythonPackage, process.env.PYTHONPATH].filter(Boolean).join(delimiter);
  return { ...process.env, PYTHONPATH, ...variables };
}

/**
 * Serves the Django project in a folder, on a free loopback port. It gets the path of an empty database in
 * DATABASE_FILE, and ends when this process does.
 */
export function startProject(cwd, settings = 'project.settings') {
  return startRestartable((port, database) => {
    const env = projectEnvironment({ DJANGO_SETTINGS_MODULE: settings, DATABASE_FILE: database });
    return launch(ensureVenv(), ['-B', program, String(port)], { port, cwd, env });
  });
}
