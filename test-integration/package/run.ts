import { execFile } from 'node:child_process';

/** Runs a program to its end, and fails with its output unless it succeeds. */
export function run(command, args, options = {}) {
  // What npm tells its own scripts would point a nested npm back at this checkout.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(?!config_(cache|registry|userconfig))/.test(name)),
  );
  return new Promise((resolve, reject) => {
    execFile(
      command,
      args,
      { timeout: 280_000, maxBuffer: 2 ** 26, ...options, env: { ...env, ...options.env } },
      (error, stdout, stderr) => {
        if (error) reject(new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`));
        else resolve(stdout);
      },
    );
  });
}
