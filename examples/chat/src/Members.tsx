import { useLiveList, useMutation } from 'dcrf-sdk/react';
import { useId, useState } from 'react';
import type { Room } from './api';
import { Avatar } from './Avatar';
import { api } from './client';
import { explain } from './explain';
import { Icon } from './Icon';

/** A private room's members. Whoever is removed here loses the room at once, on their own screen. */
export function Members({ room, username }: { room: Room; username: string }) {
  const members = useLiveList(api.members, { params: { room: room.id } });
  const [name, setName] = useState('');
  const { mutate, error } = useMutation((write: () => Promise<unknown>) => write());
  const isOwner = room.owner === username;
  const id = useId();

  async function add() {
    await members.create({ room: room.id, user: name.trim() });
    setName('');
  }

  return (
    <>
      <button className="button" popoverTarget={id} aria-label="Members">
        <Icon name="people" />
        {members.data.length || ''}
      </button>
      <div id={id} className="members" popover="auto" role="dialog" aria-label={`Members of ${room.name}`}>
        <h2>Members</h2>
        <ul>
          {members.data.map((member) => (
            <li key={members.keyOf(member)}>
              <Avatar name={member.user} />
              <span className="name">{member.user}</span>
              {member.user === room.owner ? (
                <small>Owner</small>
              ) : (
                (isOwner || member.user === username) && (
                  <button className="link" onClick={() => mutate(() => members.delete(member.id))}>
                    {isOwner ? 'Remove' : 'Leave'}
                  </button>
                )
              )}
            </li>
          ))}
        </ul>
        {isOwner && (
          <form
            onSubmit={(event) => {
              event.preventDefault();
              if (name.trim()) void mutate(add);
            }}
          >
            <input
              aria-label="Add by name"
              placeholder="Add by name"
              autoCapitalize="none"
              spellCheck={false}
              value={name}
              onChange={(event) => setName(event.target.value)}
            />
            <button className="button primary">Add</button>
          </form>
        )}
        {(error ?? members.error) && <p role="alert">{explain(error ?? members.error)}</p>}
      </div>
    </>
  );
}
