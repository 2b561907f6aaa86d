import { useLiveList } from 'dcrf-sdk/react';
import { useCallback, useMemo, useState } from 'react';
import type { Message, Room } from './api';
import { api } from './client';

/** A write waits for as long as the user is offline. It is then sent until it is answered, and runs once. */
const PATIENT = { timeout: Infinity };

/**
 * A room's messages, oldest first, and what the user can do with them. They come from two live lists, which meet
 * at the message that was newest when the room was opened. So a new message never pushes an old one out of the
 * window, where somebody may be reading it.
 */
export function useMessages({ id: room, newest_message }: Room) {
  const [seam] = useState(newest_message);
  const history = useLiveList(api.messages, { params: { room, before: seam + 1 }, window: 50 });
  const recent = useLiveList(api.messages, { params: { room, after: seam, limit: 500 } });

  const { create, patch, keyOf, optimistic: changeRecent } = recent;
  const { optimistic: changeHistory } = history;
  const send = useCallback((text: string) => create({ room, text }, PATIENT), [create, room]);
  // A patch shows in every list on the stream that holds the row.
  const edit = useCallback((id: number, text: string) => patch(id, { text }, PATIENT), [patch]);

  const toggleLike = useCallback(
    ({ id, is_liked: wasLiked }: Message) => {
      const toggle = (row: Message) =>
        row.id === id && row.is_liked === wasLiked
          ? { ...row, is_liked: !wasLiked, likes: row.likes + (wasLiked ? -1 : 1) }
          : row;
      return (id > seam ? changeRecent : changeHistory)(
        (rows) => rows.map(toggle),
        api.messages.action('like', { pk: id, is_liked: !wasLiked }, PATIENT),
      );
    },
    [seam, changeRecent, changeHistory],
  );

  return {
    messages: useMemo(() => [...history.data].reverse().concat(recent.data), [history.data, recent.data]),
    isLoading: history.status === 'loading' || recent.status === 'loading',
    error: history.error ?? recent.error,
    hasMore: history.hasMore,
    loadMore: history.loadMore,
    refresh: () => Promise.all([history.refresh(), recent.refresh()]),
    isPending: (message: Message) => recent.isPending(message) || history.isPending(message),
    keyOf,
    send,
    edit,
    toggleLike,
  };
}
