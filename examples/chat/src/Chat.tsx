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
import type { Unsent } from './use-room';

function onHashChange(listener: () => void) {
  addEventListener('hashchange', listener);
  return () => removeEventListener('hashchange', listener);
}

export function Chat({ username }: { username: string }) {
  const { data: rooms, status, error, refresh } = useLiveList(api.rooms);
  const name = useSyncExternalStore(onHashChange, () => location.hash.slice(1));
  const room = name ? rooms.find((each) => each.name === name) : rooms[0];

  // These outlast a visit to another room.
  const [unsent, setUnsent] = useState<Unsent[]>([]);
  const [typed] = useState(() => new Map<number, string>());
  const [problem, setProblem] = useState<string>();

  useEffect(() => {
    // The session may have expired.
    if (error instanceof ApiError && error.status === 403) void checkSession();
  }, [error]);

  return (
    <div className="chat">
      <title>{room ? `${room.name} · Chat` : 'Chat'}</title>
      <Sidebar
        rooms={rooms}
        current={room}
        isLoading={status === 'loading'}
        username={username}
        onSignOut={() => signOut().catch((cause) => setProblem(`You are still signed in. ${explain(cause)}`))}
      />
      <main>
        {room ? (
          <RoomView key={room.id} {...{ room, username, typed, unsent, setUnsent }} onProblem={setProblem} />
        ) : status === 'loading' ? (
          <Skeleton />
        ) : error ? (
          <Notice icon="alert" title="Couldn’t load the rooms" onRetry={refresh}>
            {explain(error)}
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
