import { expect, test } from 'vitest';
import { tick, useFakeTime } from '../support/fake-network.js';
import { seeded } from '../support/random.js';
import { openList } from './scripted-list.js';

useFakeTime();

test('batch after batch of changes gives what sorting and filtering everything would', async () => {
  const random = seeded(1);
  const view = { sort: (a, b) => a.value - b.value, filter: (row) => row.value !== 3 };
  const { list, network } = await openList([], { ...view, trustEvents: true });
  const rows = new Map();
  for (let batch = 0; batch < 1000; batch++) {
    for (let changes = random(6); changes > 0; changes--) {
      const row = { id: random(30), value: random(6) };
      const isDelete = !random(4);
      if (isDelete) rows.delete(row.id);
      else rows.set(row.id, row);
      network.reply('watch', row, { action: isDelete ? 'delete' : 'update' });
    }
    await tick(1000);
    expect(list.data()).toEqual([...rows.values()].filter(view.filter).sort(view.sort));
  }
});
