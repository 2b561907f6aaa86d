import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

/** A free loopback port below the ephemeral range, so that no outgoing socket takes it during a restart. */
export async function freePort() {
  for (;;) {
    const port = randomInt(15_000, 32_000);
    const server = createServer().listen(port, '127.0.0.1');
    try {
      await once(server, 'listening');
      await once(server.close(), 'close');
      return port;
    } catch (error) {
      if (error.code !== 'EADDRINUSE') throw error;
    }
  }
}

function accepts(port) {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

/**
 * Starts a server and waits until it listens. Returns a function that kills it, and that has the server's `pid` and
 * a function for the end of its `output`.
 */
export async function launch(command, args, { port, killSignal = 'SIGKILL', ...options }) {
  const child = spawn(command, args, options);
  const exited = once(child, 'close');
  const kill = () => child.kill(killSignal);
  process.on('exit', kill);
  const stop = async () => {
    process.off('exit', kill);
    kill();
    await exited;
  };

  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (text) => {
      output = (output + text).slice(-100_000);
      if (process.env.SERVER_LOG) process.stderr.write(text);
    });
  }

  const deadline = Date.now() + 60_000;
  while (!(await accepts(port))) {
    if (child.exitCode !== null || Date.now() > deadline) {
      await stop();
      throw new Error(`${command} did not start:\n${output}`);
    }
    await sleep(50);
  }
  return Object.assign(stop, { pid: child.pid, output: () => output });
}

/** Starts a server by `launchIt`, which is a call of `launch`, and can kill it and start it again. */
export async function restartable(launchIt) {
  let kill;
  const server = {
    /** Starts it again, on the same port and data. */
    async start() {
      kill ??= await launchIt();
    },
    /** Kills it without warning, and keeps its data. */
    async kill() {
      await kill?.();
      kill = undefined;
    },
    pid: () => kill?.pid,
    output: () => kill?.output() ?? '',
  };
  await server.start();
  return server;
}
