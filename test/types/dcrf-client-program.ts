// The package tests compile and run this as it is, and again with only the import changed to dcrf-sdk.
import dcrf, { DCRFClient } from 'dcrf-client';
import WebSocket from 'ws';

export async function main(url: string): Promise<unknown[]> {
  const seen: unknown[] = [];
  const client: DCRFClient = dcrf.createClient(url, {
    pkField: 'id',
    websocket: { WebSocket, maxRetries: 3 },
    preprocessPayload: (stream: string, payload: object, requestId: string) => ({
      ...payload,
      via: [stream, requestId.length],
    }),
    preprocessMessage: () => undefined,
    buildSubscribePayload: (pk: number, requestId: string) => ({
      action: 'subscribe_instance',
      request_id: requestId,
      pk,
    }),
    buildSubscribeUpdateSelector: (stream: string, pk: number, requestId: string) => ({
      stream,
      payload: { action: 'update', data: { id: pk }, request_id: requestId },
    }),
  });
  client.transport.on('connect', () => seen.push('connect'));
  client.initialize();

  const book = await client.create('books', { title: 'Emma' });
  let onEvent = () => {};
  const nextEvent = () => new Promise<void>((resolve) => (onEvent = resolve));
  const subscription = client.subscribe('books', book.id, (data, action) => {
    seen.push([action, data.id === book.id, data.title]);
    onEvent();
  });
  await subscription;
  await Promise.all([nextEvent(), client.patch('books', book.id, { title: 'Patched' }, 'my-id')]);
  seen.push(
    (await client.list('paged_books')).results.length,
    (await client.retrieve('books', book.id)).title,
  );
  await Promise.all([nextEvent(), client.delete('books', book.id)]);

  await client
    .update('books', book.id, {})
    .catch((error) => seen.push([error.response_status, error.errors, error.action]));
  seen.push(await client.request('tools', { action: 'echo', n: 1 }), client.pkField);
  subscription.cancel();
  client.close();
  return seen;
}
