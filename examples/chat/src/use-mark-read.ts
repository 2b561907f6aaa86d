import { useEffect, useSyncExternalStore } from 'react';
import type { Room } from './api';
import { api } from './client';

function onVisibilityChange(listener: () => void) {
  document.addEventListener('visibilitychange', listener);
  return () => document.removeEventListener('visibilitychange', listener);
}

/** Tells the server how far the user has read. The unread counts then follow, on all of the user's devices. */
export function useMarkRead({ id: room, unread, newest_message: message }: Room, isAtEnd: boolean) {
  const isVisible = useSyncExternalStore(onVisibilityChange, () => !document.hidden);
  const hasSeenNews = unread > 0 && isAtEnd && isVisible;

  useEffect(() => {
    if (!hasSeenNews) return;
    // It is safe to repeat, so it needs no receipt. If it fails, the room just stays unread.
    api.rooms.action('mark_read', { room, message }, { retry: true, timeout: Infinity }).catch(() => {});
  }, [hasSeenNews, room, message]);
}
