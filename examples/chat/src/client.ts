import { createClient } from 'dcrf-sdk';
import { createApi } from './api';

export const client = createClient('/ws/');

export const api = createApi(client, {
  rooms: {
    // A room's count changes with the events of another stream.
    live: { watch: [{ stream: 'messages', subscribeAction: 'join_all', unsubscribeAction: 'leave_all' }] },
  },
  messages: {
    live: { subscribeAction: 'join', unsubscribeAction: 'leave' },
    pagination: { next: ({ before }: { before: number | null }) => (before ? { before } : null) },
  },
});
