import { createClient } from 'dcrf-sdk';
import { createApi } from './api';

export const client = createClient('/ws/');

// The generated resources already have `liveMixin`, so there is nothing to subscribe to.
export const api = createApi(client, {
  messages: { pagination: { next: (page: { next: object | null }) => page.next } },
});
