import { useRef, useState, type Dispatch, type KeyboardEvent, type SetStateAction } from 'react';
import type { Room } from './api';
import { Composer } from './Composer';
import { explain } from './explain';
import { Icon } from './Icon';
import { MessageRow } from './MessageRow';
import { Notice } from './Notice';
import { Scroller } from './Scroller';
import { Skeleton } from './Skeleton';
import { NO_ID, useRoom, type Unsent } from './use-room';

interface Props {
  room: Room;
  username: string;
  /** What is in the composer, by room. */
  typed: Map<number, string>;
  unsent: Unsent[];
  setUnsent: Dispatch<SetStateAction<Unsent[]>>;
  onProblem: (text: string) => void;
}

export function RoomView({ room, typed, ...options }: Props) {
  const [isScrolledUp, setIsScrolledUp] = useState(false);
  const { messages, windowStart, status, error, hasMore, loadMore, refresh, send, discard, toggleLike } =
    useRoom({
      room: room.id,
      isScrolledUp,
      ...options,
    });
  const scroller = useRef<Scroller>(null);
  const icon = room.is_private ? 'lock' : 'hash';
  const newestId = messages.reduce((id, message) => Math.max(id, message.id), NO_ID);

  return (
    <>
      <header className="room-header">
        <h1>
          <Icon name={icon} />
          {room.name}
        </h1>
        <p>{room.topic}</p>
      </header>

      {messages.length > 0 ? (
        <Scroller
          ref={scroller}
          label={`Messages in ${room.name}`}
          newestId={newestId}
          windowStart={windowStart}
          onScrolledUp={setIsScrolledUp}
          onNearStart={hasMore && !error ? loadMore : undefined}
          onKeyDown={moveBetweenLikes}
        >
          <p className="history-edge">
            {hasMore && !error && <span className="spinner" />}
            {hasMore && (error ? 'Earlier messages could not be loaded' : 'Loading earlier messages…')}
            {!hasMore && status !== 'loading' && !error && `This is the start of #${room.name}`}
          </p>
          {messages.map((message, index) => (
            <MessageRow
              key={message.uuid}
              message={message}
              previous={messages[index - 1]}
              isTabStop={message.id === newestId}
              onLike={toggleLike}
              onRetry={send}
              onDiscard={discard}
            />
          ))}
        </Scroller>
      ) : status === 'loading' ? (
        <Skeleton />
      ) : error ? (
        <Notice icon="alert" title="Couldn’t load the messages" onRetry={refresh}>
          {explain(error)}
        </Notice>
      ) : (
        <Notice icon="bubble" title="No messages yet">
          Be the first to write in #{room.name}.
        </Notice>
      )}

      {error && messages.length > 0 && (
        <p className="room-error" role="alert">
          This room may be out of date. {explain(error)}{' '}
          <button className="link" onClick={refresh}>
            Try again
          </button>
        </p>
      )}
      <Composer
        label={`Message #${room.name}`}
        initialText={typed.get(room.id) ?? ''}
        onChange={(text) => typed.set(room.id, text)}
        onSend={(text) => {
          scroller.current?.scrollToEnd();
          send({ text });
        }}
      />
    </>
  );
}

/** Only the newest like button is a tab stop. The arrow keys reach the others. */
function moveBetweenLikes(event: KeyboardEvent<HTMLElement>) {
  const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!step) return;
  const buttons = [...event.currentTarget.querySelectorAll<HTMLElement>('.like')];
  const index = buttons.indexOf(event.target as HTMLElement);
  if (index < 0) return;
  event.preventDefault();
  buttons[index + step]?.focus();
}
