import { fakeClient } from '../support/fake-network.js';

/**
 * A consumer that answers reads truly and in order, and whose events are late, stale, partial, reordered, doubled
 * and foreign. `honesty` is how many events in ten are left as they should be.
 */
export function lyingServer(random, { rowCount, honesty, pageSize }) {
  const { client, network } = fakeClient({ heartbeat: false, websocket: { maxReconnectionDelay: 300 } });
  const table = new Map();
  const versions = new Map();
  let subscriptions = new Map();
  let lastId = 0;
  let busyUntil = 0;
  let connection;

  const isVisible = (row) => !!row && !row.isForeign;
  const isListed = (row) => isVisible(row) && row.board === 1;
  const listed = () => [...table.values()].filter(isListed).sort((a, b) => a.likes - b.likes || a.id - b.id);

  function distort(action, row) {
    if (random(10) < honesty) return [action, row];
    const past = versions.get(row.id);
    const foreign = { ...row, id: 1_000_000 + random(5), isForeign: true };
    return [
      [action, past[random(past.length)]],
      [action, { id: row.id, likes: row.likes }],
      [action, { pk: row.id }],
      ['create', foreign],
      ['update', { ...row, board: 1 }],
      ['delete', { pk: 1 + random(lastId) }],
      ['update', { id: 1 + random(lastId), text: 'Another model', mine: 0 }],
    ][random(7)];
  }

  function signal(action, row) {
    for (const [request_id, pk] of subscriptions) {
      if (pk !== undefined && pk !== row.id) continue;
      const { socket } = network;
      for (let copies = random(8) ? 1 : 2; copies > 0; copies--) {
        const [name, data] = distort(action, row);
        const payload = { errors: [], action: name, data, response_status: 200, request_id };
        const delay = random(10) < honesty ? 1 : random(3000);
        setTimeout(
          () =>
            socket === network.socket &&
            socket.readyState === 1 &&
            network.push({ stream: 'notes', payload }),
          delay,
        );
      }
    }
  }

  function save(fields) {
    const before = table.get(fields.id);
    const row = {
      likes: 0,
      mine: 0,
      board: 1,
      isForeign: false,
      ...before,
      ...fields,
      id: fields.id ?? ++lastId,
    };
    table.set(row.id, row);
    versions.set(row.id, [...(versions.get(row.id) ?? []), row]);
    signal(before ? 'update' : 'create', row);
    return row;
  }

  function remove(id) {
    const row = table.get(id);
    if (table.delete(id)) signal('delete', row);
    return null;
  }

  function handle({ action, request_id, pk, data, board, limit = pageSize, offset = 0 }) {
    if (action === 'watch') return (subscriptions.set(request_id, undefined), null);
    if (action === 'create') return save(data);
    if (action === 'list') {
      const rows = listed();
      limit = Math.min(limit, pageSize);
      return { count: rows.length, limit, offset, results: rows.slice(offset, offset + limit) };
    }
    const row = table.get(pk);
    if (!(board ? isListed(row) : isVisible(row))) return undefined;
    if (action === 'subscribe_instance') return (subscriptions.set(request_id, pk), null);
    return action === 'patch' ? save({ ...data, id: pk }) : action === 'delete' ? remove(pk) : row;
  }

  network.onMessage = (message) => {
    const { socket } = network;
    if (socket !== connection) [connection, subscriptions, busyUntil] = [socket, new Map(), 0];
    busyUntil = Math.max(busyUntil, performance.now()) + 1 + (random(20) ? random(30) : random(600));
    setTimeout(() => {
      if (socket.readyState !== 1) return;
      const data = handle(message.payload);
      // A write can run and lose its reply.
      if (server.cutsBeforeReply && server.cutsBeforeReply--) return network.drop();
      network.reply(message, data ?? null, data === undefined ? { response_status: 404 } : {});
    }, busyUntil - performance.now());
  };

  for (let n = 0; n < rowCount; n++) save({});
  const server = {
    client,
    network,
    table,
    listed,
    save,
    remove,
    cutsBeforeReply: 0,
    anyId: () => 1 + random(lastId),
  };
  return server;
}
