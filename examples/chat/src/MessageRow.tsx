import { memo } from 'react';
import type { Message } from './api';
import { Avatar } from './Avatar';
import { Icon } from './Icon';
import { NO_ID, type Unsent } from './use-room';

interface Props {
  message: Message | Unsent;
  previous: Message | undefined;
  isTabStop: boolean;
  onLike: (message: Message) => void;
  onRetry: (message: Message) => void;
  onDiscard: (message: Message) => void;
}

const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: 'short' });
const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: 'full' });
/** After a pause this long, a message shows its author again. */
const PAUSE = 5 * 60_000;

export const MessageRow = memo(function MessageRow(props: Props) {
  const { message, previous, isTabStop, onLike, onRetry, onDiscard } = props;
  const created = new Date(message.created);
  const before = previous && new Date(previous.created);
  const startsDay = before?.toDateString() !== created.toDateString();
  const startsGroup = startsDay || previous?.author !== message.author || +created - +before! > PAUSE;
  const state = 'reason' in message ? 'failed' : message.id === NO_ID ? 'sending' : 'sent';

  return (
    <>
      {startsDay && <p className="day">{DAY.format(created)}</p>}
      <article className="message" data-state={state}>
        {startsGroup && <Avatar name={message.author} />}
        {startsGroup && (
          <header>
            <strong>{message.author}</strong>
            <time dateTime={message.created}>{TIME.format(created)}</time>
          </header>
        )}
        <p className="text" dir="auto" data-scroll-anchor>
          {message.text}
        </p>
        {state === 'sending' && <span className="sending">Sending…</span>}
        {state === 'sent' && (
          <button
            className="like"
            aria-label={`Like, ${message.likes} so far`}
            aria-pressed={message.is_liked}
            tabIndex={isTabStop ? 0 : -1}
            onClick={() => onLike(message)}
          >
            <Icon name="heart" />
            {message.likes > 0 && <span>{message.likes}</span>}
          </button>
        )}
        {'reason' in message && (
          <p className="failure" role="alert">
            <span>Not sent. {message.reason}</span>
            <button className="link" onClick={() => onRetry(message)}>
              Retry
            </button>
            <button className="link" onClick={() => onDiscard(message)}>
              Discard
            </button>
          </p>
        )}
      </article>
    </>
  );
});
