/** Calls back when the browser comes online or the page becomes visible. Returns its disposer. */
export function onPageWake(callback: () => void): () => void {
  const scope = globalThis as Partial<Pick<Window, 'document' | 'addEventListener' | 'removeEventListener'>>;
  const page = scope.document;
  const onVisibility = (): void => {
    if (page?.visibilityState !== 'hidden') callback();
  };
  scope.addEventListener?.('online', callback);
  page?.addEventListener?.('visibilitychange', onVisibility);
  return () => {
    scope.removeEventListener?.('online', callback);
    page?.removeEventListener?.('visibilitychange', onVisibility);
  };
}
