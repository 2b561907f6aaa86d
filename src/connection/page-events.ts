/** Listens to the page, where there is one. Returns its disposer. */
export function onPageEvents<PageEvent extends Event>(
  listeners: Record<string, (event: PageEvent) => void>,
): () => void {
  const apply = (method: 'addEventListener' | 'removeEventListener'): void => {
    for (const type in listeners) {
      const target: Partial<EventTarget> | undefined =
        type === 'visibilitychange' ? globalThis.document : globalThis;
      target?.[method]?.(type, listeners[type] as EventListener);
    }
  };
  apply('addEventListener');
  return () => apply('removeEventListener');
}

/**
 * - `awake`: the browser has come online, or the page has become visible.
 * - `offline`: the browser has gone offline.
 * - `restored`: Back has brought the page out of the browser's cache. Its socket is dead, but still says that it is open.
 */
export type PageChange = 'awake' | 'offline' | 'restored';

/** Returns its disposer. */
export function watchPage(callback: (change: PageChange) => void): () => void {
  // A restored page becomes visible before its `pageshow`, and by then the application may be making calls.
  let isCached = false;
  const wake = (): void => {
    const change = isCached ? 'restored' : 'awake';
    isCached = false;
    callback(change);
  };
  return onPageEvents<PageTransitionEvent>({
    online: wake,
    offline: () => callback('offline'),
    visibilitychange: () => document.visibilityState === 'hidden' || wake(),
    pagehide: ({ persisted }) => (isCached = persisted),
    pageshow: () => isCached && wake(),
  });
}

/** Calls back when the browser comes online or the page is shown again. Returns its disposer. */
export function onPageWake(callback: () => void): () => void {
  return watchPage((change) => change === 'offline' || callback());
}
