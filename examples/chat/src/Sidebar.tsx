import { useEffect, useRef } from 'react';
import type { Room } from './api';
import { Avatar } from './Avatar';
import { Icon } from './Icon';

interface Props {
  rooms: readonly Room[];
  current: Room | undefined;
  isLoading: boolean;
  username: string;
  onSignOut: () => void;
}

export function Sidebar({ rooms, current, isLoading, username, onSignOut }: Props) {
  // On a phone the rooms are a row of tabs, which a new count can push off the screen.
  const nav = useRef<HTMLElement>(null);
  const countsShown = rooms.filter((room) => room.unread > 0).length;
  useEffect(() => {
    nav.current!.querySelector('[aria-current]')?.scrollIntoView({ block: 'nearest', inline: 'nearest' });
  }, [current?.id, countsShown]);

  return (
    <aside className="sidebar">
      <p className="brand">
        <span className="logo">
          <Icon name="bubble" />
        </span>
        Chat
      </p>
      <nav ref={nav} aria-label="Rooms">
        <h2>Rooms</h2>
        {isLoading && [1, 2, 3].map((key) => <span key={key} className="bone" />)}
        {rooms.map((room) => (
          <a key={room.id} href={`#${room.name}`} aria-current={room === current ? 'page' : undefined}>
            <Icon name={room.is_private ? 'lock' : 'hash'} />
            <span className="name">{room.name}</span>
            {room !== current && room.unread > 0 && (
              <span className="count">
                {room.unread > 999 ? '999+' : room.unread}
                <span className="for-screen-readers"> unread</span>
              </span>
            )}
          </a>
        ))}
      </nav>
      <div className="account">
        <Avatar name={username} />
        <span className="name">{username}</span>
        <button aria-label="Sign out" title="Sign out" onClick={onSignOut}>
          <Icon name="out" />
        </button>
      </div>
    </aside>
  );
}
