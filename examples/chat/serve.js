import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { ensureVenv } from '../../scripts/python.js';
import { projectEnvironment } from '../django.js';
import { serveApp } from '../serve.js';

export const SAMPLE_PASSWORD = 'sample-password';
const project = fileURLToPath(new URL('server', import.meta.url));

/** Serves the chat, with its sample data. */
export async function serveChat() {
  // One key for every start of the server, so that sessions outlast a restart.
  process.env.CHAT_SECRET_KEY ??= randomBytes(32).toString('hex');
  const define = { 'import.meta.env.VITE_SAMPLE_PASSWORD': JSON.stringify(SAMPLE_PASSWORD) };
  const example = await serveApp('chat', project, define);
  await promisify(execFile)(ensureVenv(), ['-B', 'manage.py', 'load_sample_data', SAMPLE_PASSWORD], {
    cwd: project,
    env: projectEnvironment({
      DJANGO_SETTINGS_MODULE: 'project.settings',
      DATABASE_FILE: example.django.database,
    }),
  });
  return example;
}
