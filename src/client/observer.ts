import type { Fields } from '../base/fields.js';
import type { Operation } from '../protocols/protocol.js';

/** What a session tells the layers above it, beyond the client's public events. */
export interface SessionObserver {
  /** A frame that is no reply has come, whoever it is for. */
  onUnasked?(message: Fields): void;
  /**
   * A call has been made that may change data, which is any but `list`, `retrieve` and an action with `retry: true`.
   * A custom action has its arguments in `params`. `returned` is the caller's copy of `outcome`.
   */
  onWrite?(operation: Operation, outcome: Promise<unknown>, returned: Promise<unknown>): void;
  /** The application has called `reconnect()`. */
  onReconnect?(): void;
  /** `reset()` has been called. No call has been rejected yet, and nothing may be sent from here. */
  onReset?(): void;
}
