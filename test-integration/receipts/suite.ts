// Writes that are sent again, and run once. The files share one stack, since starting one takes seconds.
import { useStack } from '../support/stack-fixture.js';
import { describeAccess } from './access.js';
import { describeDroppedLinks } from './dropped-links.js';
import { describeIdempotencyKeys } from './idempotency-keys.js';
import { describeLostReceipts } from './lost-receipts.js';
import { describeWaiting } from './waiting.js';

export function describeResentWrites(stackOptions) {
  const stack = useStack(stackOptions);
  describeDroppedLinks(stack);
  describeIdempotencyKeys(stack);
  describeAccess(stack);
  describeWaiting(stack);
  describeLostReceipts(stack);
}
