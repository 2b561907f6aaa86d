import { setTimeout as sleep } from 'node:timers/promises';

/** Repeats a check until it passes, and throws its last failure after ten seconds. */
export async function eventually(check) {
  for (const deadline = Date.now() + 10_000; ; await sleep(10)) {
    try {
      return check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}
