import { useLiveList } from 'dcrf-sdk/react';
import { useCallback, useEffect, useMemo, useState, type Dispatch, type SetStateAction } from 'react';
import type { Message } from './api';
import { api } from './client';
import { explain } from './explain';

/** A message whose `post` failed. */
export interface Unsent extends Message {
  room: number;
  reason: string;
}

interface Options {
  room: number;
  username: string;
  isScrolledUp: boolean;
  unsent: Unsent[];
  setUnsent: Dispatch<SetStateAction<Unsent[]>>;
  onProblem: (text: string) => void;
}

/** The id of a message that the server has not confirmed. */
export const NO_ID = 0;

/** A room's messages, oldest first, and what the user can do with them. */
export function useRoom({ room, username, isScrolledUp, unsent, setUnsent, onProblem }: Options) {
  const { data, optimistic, ...list } = useLiveList(api.messages, { params: { room }, window: 50 });
  const pushedOut = usePushedOut(data, isScrolledUp);

  const discard = useCallback(
    ({ uuid }: Message) => setUnsent((all) => all.filter((each) => each.uuid !== uuid)),
    [setUnsent],
  );

  /** Sends a message, or sends it again. The server knows a repeat by its `uuid`. */
  const send = useCallback(
    ({ text, uuid = crypto.randomUUID() }: { text: string; uuid?: string }) => {
      const created = new Date().toISOString();
      const message = { id: NO_ID, uuid, author: username, text, created, likes: 0, is_liked: false };
      discard(message);
      optimistic(
        (rows) => [message, ...rows],
        api.messages.action('post', { room, uuid, text }, { expectReply: false }),
      ).catch((error) => setUnsent((all) => [...all, { ...message, room, reason: explain(error) }]));
    },
    [room, username, optimistic, discard, setUnsent],
  );

  const toggleLike = useCallback(
    ({ id, is_liked: wasLiked }: Message) => {
      const toggle = (row: Message) =>
        row.id === id && row.is_liked === wasLiked
          ? { ...row, is_liked: !wasLiked, likes: row.likes + (wasLiked ? -1 : 1) }
          : row;
      optimistic(
        (rows) => rows.map(toggle),
        api.messages.action('like', { room, pk: id, is_liked: !wasLiked }),
      ).catch((error) => onProblem(`Your like may not have been saved. ${explain(error)}`));
    },
    [room, optimistic, onProblem],
  );

  // A post can fail here and still have arrived, if only its confirmation was lost.
  const [arrived, failed] = useMemo(() => {
    const inRoom = unsent.filter((message) => message.room === room);
    const hasArrived = ({ uuid }: Unsent) => data.some((row) => row.uuid === uuid);
    return [inRoom.filter(hasArrived), inRoom.filter((message) => !hasArrived(message))];
  }, [data, unsent, room]);
  useEffect(() => arrived.forEach(discard), [arrived, discard]);

  const messages = useMemo<(Message | Unsent)[]>(
    () => [...data, ...pushedOut].reverse().concat(failed),
    [data, pushedOut, failed],
  );
  return { ...list, messages, windowStart: pushedOut.length, send, discard, toggleLike };
}

/**
 * A window holds a fixed number of rows, so new messages push its oldest out. Someone who has scrolled up may be
 * reading those, so they stay on the page until `loadMore()` has brought them back.
 */
function usePushedOut(rows: readonly Message[], shouldKeep: boolean) {
  const [last, setLast] = useState({ rows, pushedOut: [] as Message[] });
  if (rows === last.rows) return last.pushedOut;

  const oldestId = rows.at(-1)?.id ?? NO_ID;
  const isPushedOut = ({ id }: Message) => id !== NO_ID && id < oldestId;
  const pushedOut = shouldKeep ? [...last.rows, ...last.pushedOut].filter(isPushedOut) : [];
  setLast({ rows, pushedOut });
  return pushedOut;
}
