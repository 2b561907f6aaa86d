import { FifoDispatcher } from 'dcrf-sdk';
import fc from 'fast-check';
import isMatch from 'lodash.ismatch';
import { expect, test, vi } from 'vitest';

test('it calls exactly what a scan with lodash would, in the order of registration', () => {
  const leaf = fc.constantFrom('a', 'b', 1, '1', null, [], ['a'], [{ x: 1 }], {}, { x: 1 });
  const payload = fc.record({ request_id: leaf, data: leaf }, { requiredKeys: [], noNullPrototype: true });
  const shape = fc.record(
    { stream: leaf, payload: fc.oneof(payload, payload, leaf) },
    { requiredKeys: [], noNullPrototype: true },
  );
  const property = fc.property(fc.array(fc.tuple(shape, fc.boolean())), shape, (listeners, message) => {
    const dispatcher = new FifoDispatcher();
    const called = [];
    // The message's own shape among the selectors makes sure that something matches.
    const all = [...listeners, [message, false], ...listeners];
    const ids = all.map(([selector], index) => dispatcher.listen(selector, () => called.push(index)));
    all.forEach(([, isCancelled], index) => isCancelled && dispatcher.cancel(ids[index]));
    const expected = all.flatMap(([selector, isCancelled], index) =>
      !isCancelled && isMatch(message, selector) ? [index] : [],
    );
    expect([dispatcher.dispatch(message), called]).toEqual([expected.length, expected]);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('a frame does not look at listeners for other request ids', () => {
  const dispatcher = new FifoDispatcher();
  const looked = vi.fn();
  for (const id of ['a', 'b', 'c']) {
    dispatcher.listen(
      {
        get n() {
          return (looked(id), 1);
        },
        payload: { request_id: id },
      },
      () => {},
    );
  }
  looked.mockClear();
  expect(dispatcher.dispatch({ n: 1, payload: { request_id: 'b' } })).toBe(1);
  expect(looked.mock.calls).toEqual([['b']]);
});

test('once fires once, and cancel says whether there was a listener', () => {
  const dispatcher = new FifoDispatcher();
  const [fired, kept] = [dispatcher.once({}, () => {}), dispatcher.listen({}, () => {})];
  expect([dispatcher.dispatch({}), dispatcher.dispatch({})]).toEqual([2, 1]);
  expect([fired, kept, kept].map((id) => dispatcher.cancel(id))).toEqual([false, true, false]);
});

test('a listener that is cancelled or added during a dispatch is not called', () => {
  const dispatcher = new FifoDispatcher();
  const message = { payload: { request_id: 'a' } };
  const late = vi.fn();
  dispatcher.listen(message, () => (dispatcher.cancel(second), dispatcher.listen(message, late)));
  const second = dispatcher.listen(message, late);
  dispatcher.dispatch(message);
  expect(late).not.toHaveBeenCalled();
});

test('a handler that throws does not starve the next', () => {
  const dispatcher = new FifoDispatcher();
  const next = vi.fn();
  dispatcher.listen({}, () => JSON.parse('{'));
  dispatcher.listen({}, next);
  expect(() => dispatcher.dispatch({})).toThrow(SyntaxError);
  expect(next).toHaveBeenCalled();
});
