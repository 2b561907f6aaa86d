import { useSyncExternalStore } from 'react';
import { client } from './client';

export type Session =
  { state: 'loading' | 'unreachable' | 'signedOut' } | { state: 'signedIn'; username: string };

interface SessionReply {
  username: string | null;
  csrfToken: string;
}

/** A form that Django refused, with its messages by field. `__all__` has those about the whole form. */
export class FormError extends Error {
  constructor(readonly fields: Partial<Record<string, string[]>>) {
    super('The form is not valid.');
  }
}

let session: Session = { state: 'loading' };
const listeners = new Set<() => void>();

// Tabs share the cookie, so a change of user in one is a change in all.
const otherTabs = new BroadcastChannel('session');
otherTabs.onmessage = checkSession;

function publish(next: Session) {
  session = next;
  for (const listener of listeners) listener();
}

function adopt({ username }: SessionReply) {
  if (session.state === 'signedIn' ? username === session.username : !username) {
    if (!username) publish({ state: 'signedOut' });
    return;
  }
  // Drops the last user's rows and waiting calls, and connects with the new cookie.
  if (session.state !== 'loading') client.reset();
  if (session.state === 'signedIn') history.replaceState(null, '', location.pathname);
  publish(username ? { state: 'signedIn', username } : { state: 'signedOut' });
}

async function request(path: string, options?: RequestInit): Promise<SessionReply> {
  const response = await fetch(`/api/${path}/`, { ...options, signal: AbortSignal.timeout(15_000) });
  if (response.status === 400) throw new FormError(await response.json());
  if (!response.ok) throw new Error(`The server answered ${response.status}.`);
  return response.json();
}

async function post(path: string, body?: FormData) {
  const { csrfToken } = await request('session');
  adopt(await request(path, { method: 'POST', body, headers: { 'X-CSRFToken': csrfToken } }));
  otherTabs.postMessage('changed');
}

/** Asks Django who is signed in. */
export async function checkSession() {
  try {
    adopt(await request('session'));
  } catch {
    if (session.state === 'loading') publish({ state: 'unreachable' });
  }
}

export const signIn = (form: FormData) => post('sign-in', form);
export const signUp = (form: FormData) => post('sign-up', form);
export const signOut = () => post('sign-out');

function subscribe(listener: () => void) {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export const useSession = () => useSyncExternalStore(subscribe, () => session);
