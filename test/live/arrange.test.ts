import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Arranger } from '../../src/live/rows/arrange.js';

test('arranging batch after batch gives what sorting and filtering everything would', () => {
  const batches = fc.array(fc.array(fc.tuple(fc.nat(15), fc.option(fc.nat(5)))));
  const options = { sort: (a, b) => a.value - b.value, filter: (row) => row.value !== 3 };
  const property = fc.property(batches, (plan) => {
    const arranger = new Arranger();
    const rows = [];
    for (const batch of plan) {
      for (const [id, value] of batch) rows[id] = value === null ? undefined : { id, value };
      const list = rows.filter(Boolean);
      expect(arranger.arrange(list, options)).toEqual(list.filter(options.filter).sort(options.sort));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
