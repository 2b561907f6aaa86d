import type { Session } from '../client/session.js';
import { after, type Timer } from '../base/time.js';

/** Half of what a channel layer holds for one consumer by default. */
const BURST = 50;
/** A consumer that works through a backlog leaves no gap this long. */
const QUIET = 250;
/** A burst that goes on and on is reported every this many ticks. */
const TICKS_PER_REPORT = 20;

interface Meter {
  listeners: Set<() => void>;
  count: number;
  timer: Timer;
}

const metersBySession = new WeakMap<Session, Map<unknown, Meter>>();

/**
 * Calls back after a run of events long enough that the channel layer may have dropped some. It counts all of
 * a consumer's events, since one subscription's flood pushes out another's single event. Returns its disposer.
 */
export function onBurst(session: Session, stream: string, listener: () => void): () => void {
  const { wire } = session;
  const meters = metersBySession.get(session) ?? new Map<unknown, Meter>();
  if (!metersBySession.has(session)) {
    metersBySession.set(session, meters);
    session.observe({
      onUnasked(message) {
        const meter = meters.get(wire.consumerOf(message));
        if (meter && !meter.count++) watch(meter, 1, 1);
      },
    });
  }

  const consumer = wire.consumerOf({ stream });
  const meter = meters.get(consumer) ?? { listeners: new Set(), count: 0, timer: undefined };
  meters.set(consumer, meter);
  meter.listeners.add(listener);
  return () => {
    meter.listeners.delete(listener);
    if (meter.listeners.size) return;
    clearTimeout(meter.timer);
    meters.delete(consumer);
  };
}

function watch(meter: Meter, countBefore: number, ticks: number): void {
  meter.timer = after(QUIET, () => {
    const { count } = meter;
    const isOver = count === countBefore;
    if (isOver) meter.count = 0;
    else watch(meter, count, ticks + 1);
    if (count >= BURST && (isOver || ticks % TICKS_PER_REPORT === 0)) {
      meter.listeners.forEach((listener) => listener());
    }
  });
}
