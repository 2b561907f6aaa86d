// Stands in for React Native's native side, in a bare engine. It talks to device.ts by `print` and `native.receive`.
// It is not compiled, so it keeps to syntax that Hermes 0.12 has.
(function () {
  const post = (type, fields) => globalThis.print(`native:${JSON.stringify({ type, ...fields })}`);
  const nothing = () => {};

  const timers = new Map();
  let lastTimer = 0;
  const startTimer = (repeats) => (callback, delay) => {
    timers.set(++lastTimer, callback);
    post('startTimer', { id: lastTimer, delay, repeats });
    return lastTimer;
  };
  const stopTimer = (id) => timers.delete(id) && post('stopTimer', { id });

  const enginePromise = Promise.resolve();
  const queueMicrotask = globalThis.setImmediate ?? ((callback) => void enginePromise.then(callback));

  const modules = {
    WebSocketModule: {
      connect: (url, protocols, options, id) => post('connect', { id, url, protocols, options }),
      send: (text, id) => post('send', { id, text }),
      close: (code, reason, id) => post('close', { id, code, reason }),
    },
    PlatformConstants: { getConstants: () => ({}) },
    BlobModule: { getConstants: () => ({}), addWebSocketHandler: nothing, removeWebSocketHandler: nothing },
  };

  Object.assign(globalThis, {
    setTimeout: startTimer(false),
    setInterval: startTimer(true),
    clearTimeout: stopTimer,
    clearInterval: stopTimer,
    setImmediate: queueMicrotask,
    queueMicrotask,
    performance: { now: () => Date.now() },
    nativeLoggingHook: (text) => post('log', { text }),
    nativeModuleProxy: modules,
    RN$Bridgeless: true,
    native: {
      receive({ type, id, name, event, args }) {
        if (type === 'timer') timers.get(id)?.();
        else if (type === 'event') globalThis.__rctDeviceEventEmitter.emit(name, event);
        else {
          globalThis.scenarios[name](args).then(
            (result) => post('done', { result }),
            (error) => post('done', { error: `${error}\n${error?.stack}` }),
          );
        }
      },
    },
  });
})();
