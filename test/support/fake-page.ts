import { onTestFinished, vi } from 'vitest';

/** Gives the test a window, a document and a localStorage, whose events it fires itself. */
export function fakePage() {
  const listeners = new Set();
  const target = (name) => ({
    addEventListener: (type, listener) => listeners.add({ name, type, listener }),
    removeEventListener(type, listener) {
      for (const entry of listeners) {
        if (entry.type === type && entry.listener === listener) listeners.delete(entry);
      }
    },
  });
  const stored = new Map();
  const globals = {
    ...target('window'),
    document: target('document'),
    location: { href: 'http://fake/' },
    localStorage: {
      getItem: (key) => stored.get(key) ?? null,
      setItem: (key, value) => stored.set(key, value),
    },
  };
  for (const [name, value] of Object.entries(globals)) vi.stubGlobal(name, value);
  onTestFinished(() => void vi.unstubAllGlobals());

  function fire(type, event = {}) {
    const name = type === 'visibilitychange' ? 'document' : 'window';
    for (const entry of [...listeners]) if (entry.name === name && entry.type === type) entry.listener(event);
  }
  return { listeners, stored, fire };
}
