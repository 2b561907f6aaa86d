/** The platform's WebSocket, with the extras that `ws` has. */
export interface NativeSocket extends WebSocket {
  terminate?(): void;
  ping?(): void;
  on?(event: 'pong', listener: () => void): void;
}

type NativeClass = new (url: string, protocolsOrOptions?: string | object, options?: object) => NativeSocket;

/** Passes subprotocols and headers in the way that the class takes them. */
export function createNativeSocket(
  socketClass: unknown,
  url: string,
  protocols: string | string[] | undefined,
  headers: object | undefined,
): NativeSocket {
  const Native = socketClass as NativeClass;
  if (headers) {
    const isStandard = (Native.prototype as Record<symbol, unknown>)[Symbol.toStringTag] === 'WebSocket';
    // `ws` and React Native take a third argument.
    if (!isStandard) return new Native(url, protocols ?? [], { headers });
    try {
      return new Native(url, { protocols: protocols ?? [], headers }); // Node's own, Bun and Deno.
    } catch {
      // A browser refuses that before it connects. It sends headers of its own.
    }
  }
  // Chromium can read an undefined argument as the subprotocol "undefined".
  return protocols ? new Native(url, protocols) : new Native(url);
}

/** Resolves when a socket has closed or failed. */
export function whenGone(socket: NativeSocket | undefined): Promise<void> {
  return new Promise((resolve) => {
    if (!socket || socket.readyState === 3) return resolve();
    for (const type of ['close', 'error']) socket.addEventListener(type, () => resolve());
  });
}
