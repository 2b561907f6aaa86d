import WebSocket from 'ws';

/** A socket that, like a browser's, cannot ping. */
export class SocketWithoutPing extends WebSocket {
  ping = undefined;
}
