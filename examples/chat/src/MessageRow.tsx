import { memo } from 'react';
import type { Message } from './api';
import { Avatar } from './Avatar';
import { Icon } from './Icon';

interface Props {
  message: Message;
  previous: Message | undefined;
  username: string;
  state: 'sent' | 'sending' | 'editing';
  isTabStop: boolean;
  onLike: (message: Message) => void;
  onEdit: (message: Message) => void;
}

const TIME = new Intl.DateTimeFormat(undefined, { timeStyle: 'short' });
const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: 'full' });
/** After a pause this long, a message shows its author again. */
const PAUSE = 5 * 60_000;

export const MessageRow = memo(function MessageRow(props: Props) {
  const { message, previous, username, state, isTabStop, onLike, onEdit } = props;
  // The server fills in the author, so a message that is on its way has a blank one.
  const authorOf = (each: Message) => each.author || username;
  const author = authorOf(message);
  const created = new Date(message.created);
  const before = previous && new Date(previous.created);
  const startsDay = before?.toDateString() !== created.toDateString();
  const startsGroup = startsDay || authorOf(previous!) !== author || +created - +before! > PAUSE;
  const tabIndex = isTabStop ? 0 : -1;

  return (
    <>
      {startsDay && <p className="day">{DAY.format(created)}</p>}
      <article className="message" data-state={state}>
        {startsGroup && <Avatar name={author} />}
        {startsGroup && (
          <header>
            <strong>{author}</strong>
            <time dateTime={message.created}>{TIME.format(created)}</time>
          </header>
        )}
        <p className="body" dir="auto" data-scroll-anchor>
          <span className="text">{message.text}</span>
          {message.is_edited && <small> (edited)</small>}
        </p>
        {state === 'sending' ? (
          <span className="sending">Sending…</span>
        ) : (
          <span className="actions">
            {author === username && (
              <button className="edit" aria-label="Edit" tabIndex={tabIndex} onClick={() => onEdit(message)}>
                <Icon name="pencil" />
              </button>
            )}
            <button
              className="like"
              aria-label={`Like, ${message.likes} so far`}
              aria-pressed={message.is_liked}
              tabIndex={tabIndex}
              onClick={() => onLike(message)}
            >
              <Icon name="heart" />
              {message.likes > 0 && <span>{message.likes}</span>}
            </button>
          </span>
        )}
      </article>
    </>
  );
});
