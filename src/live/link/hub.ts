import { now } from '../../base/time.js';
import type { Session } from '../../client/session.js';
import { backOff, RENEWAL } from '../tuning.js';
import { BacklogMeter } from './backlog.js';
import { OwnWrites } from './own-writes.js';
import { Throttle } from './throttle.js';

/** What all live queries on one stream share. */
export interface SharedStream {
  readonly writes: OwnWrites;
  throttle: Throttle;
}

/** What all live queries of one client share. */
export class Hub {
  readonly #session: Session;
  readonly #streams = new Map<string, SharedStream>();
  readonly #metersByConsumer = new Map<unknown, BacklogMeter>();
  #renewals = 0;
  #mayRenewAt = -Infinity;

  constructor(session: Session) {
    this.#session = session;
    session.observe({
      onUnasked: (message) => this.#metersByConsumer.get(session.wire.consumerOf(message))?.countEvent(),
      onWrite: (operation, outcome, returned) =>
        this.#streams.get(operation.stream)?.writes.follow(operation, outcome, returned),
      onReset: () => {
        for (const stream of this.#streams.values()) {
          stream.throttle = new Throttle();
          stream.writes.reset();
        }
      },
    });
  }

  stream(name: string): SharedStream {
    return getOrAdd(this.#streams, name, () => ({
      writes: new OwnWrites((onAnswer) => this.#session.requests.probes.send(name, onAnswer)),
      throttle: new Throttle(),
    }));
  }

  meter(stream: string): BacklogMeter {
    const consumer = this.#session.wire.consumerOf({ stream });
    return getOrAdd(this.#metersByConsumer, consumer, () => new BacklogMeter());
  }

  /**
   * Subscribes to everything again. That takes a new socket, since a consumer does not join a group that it thinks
   * it is in. It gets rarer each time, as a project may well have writes that send no signal.
   */
  renewSubscriptions(): void {
    if (now() < this.#mayRenewAt) return;
    this.#mayRenewAt = now() + backOff(RENEWAL, this.#renewals++);
    this.#session.connection.reconnectGracefully();
  }
}

const hubs = new WeakMap<Session, Hub>();

export function hubOf(session: Session): Hub {
  return getOrAdd(hubs, session, () => new Hub(session));
}

function getOrAdd<K, V>(
  map: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: K,
  create: () => V,
): V {
  if (!map.get(key)) map.set(key, create());
  return map.get(key)!;
}
