import { useCallback, useRef, useState, type KeyboardEvent } from 'react';
import type { Message, Room } from './api';
import { Composer } from './Composer';
import { explain } from './explain';
import { Icon } from './Icon';
import { Members } from './Members';
import { MessageRow } from './MessageRow';
import { Notice } from './Notice';
import { Scroller } from './Scroller';
import { Skeleton } from './Skeleton';
import { useMarkRead } from './use-mark-read';
import { useMessages } from './use-messages';

interface Props {
  room: Room;
  username: string;
  isCurrent: boolean;
  onProblem: (text: string) => void;
}

export function RoomView({ room, username, isCurrent, onProblem }: Props) {
  const { messages, isLoading, error, hasMore, loadMore, refresh, isPending, keyOf, send, edit, toggleLike } =
    useMessages(room);
  const [isScrolledUp, setIsScrolledUp] = useState(false);
  useMarkRead(room, isCurrent && !isScrolledUp && !isLoading && !error);

  const [draft, setDraft] = useState('');
  const [editing, setEditing] = useState<{ id: number; text: string }>();
  const scroller = useRef<Scroller>(null);

  function submit(text: string) {
    // What the server refuses goes back into the box.
    const restore = (cause: unknown) => {
      onProblem(`Not saved in #${room.name}. ${explain(cause)}`);
      setDraft((typed) => (typed ? `${typed}\n${text}` : text));
    };
    if (editing) {
      setEditing(undefined);
      edit(editing.id, text).catch(restore);
    } else {
      setDraft('');
      scroller.current?.scrollToEnd();
      send(text).catch(restore);
    }
  }

  const like = useCallback(
    (message: Message) =>
      toggleLike(message).catch((cause) => onProblem(`Your like was not saved. ${explain(cause)}`)),
    [toggleLike, onProblem],
  );

  return (
    <section className="room" inert={!isCurrent}>
      <header className="room-header">
        <h1>
          <Icon name={room.is_private ? 'lock' : 'hash'} />
          {room.name}
        </h1>
        <p>{room.topic}</p>
        {room.is_private && <Members room={room} username={username} />}
      </header>

      {messages.length > 0 ? (
        <Scroller
          ref={scroller}
          label={`Messages in ${room.name}`}
          newestId={room.newest_message}
          onScrolledUp={setIsScrolledUp}
          onNearStart={hasMore && !error ? loadMore : undefined}
          onKeyDown={moveBetweenButtons}
        >
          <p className="history-edge">
            {hasMore && !error && <span className="spinner" />}
            {hasMore && (error ? 'Earlier messages could not be loaded' : 'Loading earlier messages…')}
            {!hasMore && !isLoading && !error && `This is the start of #${room.name}`}
          </p>
          {messages.map((message, index) => (
            <MessageRow
              key={keyOf(message)}
              message={message}
              previous={messages[index - 1]}
              username={username}
              state={isPending(message) ? 'sending' : message.id === editing?.id ? 'editing' : 'sent'}
              isTabStop={index === messages.length - 1}
              onLike={like}
              onEdit={setEditing}
            />
          ))}
        </Scroller>
      ) : isLoading ? (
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
        text={editing?.text ?? draft}
        editedId={editing?.id}
        isActive={isCurrent}
        onChange={(text) => (editing ? setEditing({ id: editing.id, text }) : setDraft(text))}
        onSubmit={submit}
        onCancel={() => setEditing(undefined)}
      />
    </section>
  );
}

/** Only the newest message's buttons are tab stops. The arrow keys reach the others. */
function moveBetweenButtons(event: KeyboardEvent<HTMLElement>) {
  const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!step) return;
  const buttons = [...event.currentTarget.querySelectorAll<HTMLElement>('.actions button')];
  const index = buttons.indexOf(event.target as HTMLElement);
  if (index < 0) return;
  event.preventDefault();
  buttons[index + step]?.focus();
}
