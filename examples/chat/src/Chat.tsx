import { ApiError } from 'dcrf-sdk';
import { useLiveList } from 'dcrf-sdk/react';
import { useEffect, useState, useSyncExternalStore } from 'react';
import { OfflineBanner, Toast } from './Banners';
import { api } from './client';
import { explain } from './explain';
import { Notice } from './Notice';
import { RoomView } from './RoomView';
import { checkSession, signOut } from './session';
import { Sidebar } from './Sidebar';
import { Skeleton } from './Skeleton';

function onHashChange(listener: () => void) {
  addEventListener('hashchange', listener);
  return () => removeEventListener('hashchange', listener);
}

export function Chat({ username }: { username: string }) {
  const { data: rooms, status, error, refresh } = useLiveList(api.rooms);
  const name = useSyncExternalStore(onHashChange, () => location.hash.slice(1)) || rooms[0]?.name;
  const current = rooms.find((room) => room.name === name);
  const [problem, setProblem] = useState<string>();

  // A room stays open behind the others, with its place, its draft and the messages that wait to be sent.
  const [opened, setOpened] = useState<string[]>([]);
  if (current && !opened.includes(current.name)) setOpened([...opened, current.name]);

  useEffect(() => {
    // The session may have ended.
    if (error instanceof ApiError && error.status === 403) void checkSession();
  }, [error]);

  return (
    <div className="chat">
      <title>{current ? `${current.name} · Chat` : 'Chat'}</title>
      <Sidebar
        rooms={rooms}
        current={current}
        isLoading={status === 'loading'}
        username={username}
        onSignOut={() => signOut().catch((cause) => setProblem(`You are still signed in. ${explain(cause)}`))}
      />
      <main>
        {rooms
          .filter((room) => opened.includes(room.name))
          .map((room) => (
            <RoomView
              key={room.id}
              room={room}
              username={username}
              isCurrent={room === current}
              onProblem={setProblem}
            />
          ))}
        {current ? null : status === 'loading' ? (
          <Skeleton />
        ) : error ? (
          <Notice icon="alert" title="Couldn’t load the rooms" onRetry={refresh}>
            {explain(error)}
          </Notice>
        ) : name && opened.includes(name) ? (
          <Notice icon="lock" title={`You’re no longer in #${name}`}>
            It will be back here if its owner adds you again.
          </Notice>
        ) : (
          <Notice icon="hash" title={name ? 'No such room' : 'No rooms yet'}>
            {name ? 'It may be private, or the link may be wrong.' : 'Rooms that you may enter show here.'}
          </Notice>
        )}
        <div className="banners">
          <OfflineBanner />
          {problem && <Toast text={problem} onClose={() => setProblem(undefined)} />}
        </div>
      </main>
    </div>
  );
}
