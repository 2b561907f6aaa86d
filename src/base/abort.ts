const watchers = new WeakMap<AbortSignal, Set<() => void>>();

function notify(this: AbortSignal): void {
  for (const callback of watchers.get(this)!) callback();
}

/**
 * Calls back on abort, and returns its disposer. A signal gets one listener however many calls share it, since
 * Node warns of a leak from the eleventh.
 */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const callbacks = watchers.get(signal) ?? new Set();
  signal.addEventListener('abort', notify);
  watchers.set(signal, callbacks.add(callback));
  return () => {
    callbacks.delete(callback);
    if (!callbacks.size) signal.removeEventListener('abort', notify);
  };
}

/** What an aborted call rejects with. React Native's signals have no `reason`. */
export function abortReason({ reason }: AbortSignal): unknown {
  return reason === undefined
    ? Object.assign(new Error('This operation was aborted'), { name: 'AbortError' })
    : reason;
}
