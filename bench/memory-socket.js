export const row = (id, pages = 0) => ({
  id,
  title: `Book number ${id}`,
  author: 'An author',
  shelf: 3,
  pages,
});

/** A frame as DCRF writes it. */
export function frame(action, requestId, data) {
  const payload = `{"errors": [], "data": ${data}, "action": "${action}", "response_status": 200, "request_id": "${requestId}"}`;
  return `{"stream": "books", "payload": ${payload}}`;
}

const ROW = JSON.stringify(row(1));

function field(text, name) {
  const start = text.indexOf(`"${name}":"`) + name.length + 4;
  return text.slice(start, text.indexOf('"', start));
}

/** Answers a request without parsing it, so that the server's cost does not hide the client's. */
export function answer(text) {
  const action = field(text, 'action');
  return frame(
    action,
    field(text, 'request_id'),
    action === 'retrieve' ? ROW : action === 'list' ? '[]' : 'null',
  );
}

/** A WebSocket with no I/O. `MemorySocket.last` is the newest. */
export class MemorySocket {
  static CLOSING = 2;
  static OPEN = 1;
  static last;
  readyState = 0;
  listeners = { open: [], message: [], close: [], error: [] };
  /** The request ids of subscribe frames, while this is an array. */
  subscriptionIds;
  #replies = [];

  constructor() {
    MemorySocket.last = this;
    setImmediate(() => {
      this.readyState = 1;
      for (const listener of this.listeners.open) listener({});
    });
  }

  addEventListener(type, listener) {
    this.listeners[type].push(listener);
  }

  removeEventListener(type, listener) {
    this.listeners[type] = this.listeners[type].filter((other) => other !== listener);
  }

  send(text) {
    if (this.subscriptionIds && /subscribe_instance|watch/.test(text)) {
      this.subscriptionIds.push(field(text, 'request_id'));
    }
    if (this.#replies.push(answer(text)) > 1) return;
    setImmediate(() => this.#replies.splice(0).forEach((reply) => this.deliver(reply)));
  }

  deliver(data) {
    const event = { data };
    for (const listener of this.listeners.message) listener(event);
  }

  close() {
    this.readyState = 3;
  }
}
