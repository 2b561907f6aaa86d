/** Listens on the window or the document, where the platform has them. Returns its disposer. */
export function onPageEvents<PageEvent extends Event>(
  target: unknown,
  listeners: Record<string, (event: PageEvent) => void>,
): () => void {
  const apply = (method: 'addEventListener' | 'removeEventListener'): void => {
    for (const type in listeners) {
      (target as Partial<EventTarget> | undefined)?.[method]?.(type, listeners[type] as EventListener);
    }
  };
  apply('addEventListener');
  return () => apply('removeEventListener');
}

/** Calls back when the browser comes online or the page becomes visible. Returns its disposer. */
export function onPageWake(callback: () => void): () => void {
  const page = globalThis.document as Document | undefined;
  const stopWindow = onPageEvents(globalThis, { online: () => callback() });
  const stopDocument = onPageEvents(page, {
    visibilitychange: () => page!.visibilityState === 'hidden' || callback(),
  });
  return () => {
    stopWindow();
    stopDocument();
  };
}

/** What happens to a page that may cost it its socket. */
export interface PageListener {
  woke(): void;
  wentOffline(): void;
  /** Back has brought the page out of the browser's cache. Its socket is dead, but still says that it is open. */
  restored(): void;
}

/** Returns its disposer. */
export function watchPage({ woke, wentOffline, restored }: PageListener): () => void {
  // A restored page becomes visible before its `pageshow`, and by then the application may be making calls.
  let isCached = false;
  const wake = (): void => {
    const callback = isCached ? restored : woke;
    isCached = false;
    callback();
  };
  const stopWake = onPageWake(wake);
  const stopOthers = onPageEvents<PageTransitionEvent>(globalThis, {
    offline: wentOffline,
    pagehide: ({ persisted }) => (isCached = persisted),
    pageshow: () => isCached && wake(),
  });
  return () => {
    stopWake();
    stopOthers();
  };
}
