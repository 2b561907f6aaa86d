import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { createContext, runInContext } from 'node:vm';
import { onTestFinished } from 'vitest';
import WebSocket from 'ws';

/** V8 with the language's own globals and nothing else. */
export function bareV8(onLine) {
  const context = createContext({ print: onLine });
  return { evaluate: (code) => runInContext(code, context), stop() {} };
}

/** A Hermes VM, driven through its prompt. */
export const hermes = (binary) => (onLine) => {
  const child = spawn(binary, ['-prompt=', '-w']);
  for (const input of [child.stdout, child.stderr]) createInterface({ input }).on('line', onLine);
  return {
    evaluate: (code) => child.stdin.write(`void (0, eval)(${JSON.stringify(code)})\n`),
    stop: () => child.stdin.end(),
  };
};

/**
 * Runs one scenario of react-native/app.js in a fresh engine. This is the other end of react-native/native.js: it
 * gives the engine timers and sockets. It returns the result, the URLs that were opened, and what the app logged.
 */
export function runOnDevice(startEngine, bundle, name, args = {}) {
  const timers = new Map();
  const sockets = new Map();
  const urls = [];
  const logs = [];
  let isRunning = true;

  return new Promise((resolve, reject) => {
    const deliver = (message) => isRunning && engine.evaluate(`native.receive(${JSON.stringify(message)})`);
    const handlers = {
      startTimer({ id, delay, repeats }) {
        const start = repeats ? setInterval : setTimeout;
        timers.set(id, start(deliver, delay, { type: 'timer', id }));
      },
      stopTimer: ({ id }) => clearTimeout(timers.get(id)),
      connect({ id, url, protocols, options }) {
        const emit = (name, event) => deliver({ type: 'event', name, event: { id, ...event } });
        const socket = new WebSocket(url, protocols ?? [], options)
          .on('open', () => emit('websocketOpen', { protocol: socket.protocol }))
          .on('message', (data) => emit('websocketMessage', { type: 'text', data: String(data) }))
          .on('close', (code, reason) => emit('websocketClosed', { code, reason: String(reason) }))
          .on('error', ({ message }) => emit('websocketFailed', { message }));
        sockets.set(id, socket);
        urls.push(url);
      },
      send: ({ id, text }) => sockets.get(id).send(text),
      close: ({ id, code, reason }) => sockets.get(id).close(code, reason),
      log: ({ text }) => logs.push(text),
      done: ({ result, error }) => (error ? reject(new Error(error)) : resolve({ result, urls, logs })),
    };
    const engine = startEngine((line) => {
      // The prompt prints the value of each line. Whatever else it prints is an uncaught error.
      if (!isRunning || line === 'undefined') return;
      if (!line.startsWith('native:')) return reject(new Error(line));
      const message = JSON.parse(line.slice('native:'.length));
      handlers[message.type](message);
    });

    onTestFinished(() => {
      isRunning = false;
      timers.forEach((timer) => clearTimeout(timer));
      sockets.forEach((socket) => socket.terminate());
      engine.stop();
    });
    engine.evaluate(readFileSync(new URL('react-native/native.js', import.meta.url), 'utf8'));
    engine.evaluate(readFileSync(bundle, 'utf8'));
    deliver({ type: 'scenario', name, args });
  });
}
