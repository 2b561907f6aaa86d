import { liveList } from 'dcrf-sdk';
import { expect, test } from 'vitest';
import { follow } from '../../support/fixtures.js';
import { followBeside, shows } from '../scene.js';

export function onlyDifferencesTravel(site) {
  test('one changed, new or deleted row of 2,000 costs under 2 kB, and no frame from the client', async () => {
    const user = await site.newMember(2000);
    const { client, frames, watched } = site.open(user);
    const list = follow(liveList(watched));
    await expect.poll(list.status).toBe('live');
    const framesSent = client.sent.length;

    for (const [name, hasShown] of Object.entries({
      save: (rows) => rows[1000].title === 'Saved 1000',
      create: (rows) => rows.length === 2001,
      delete: (rows) => rows.length === 2000,
    })) {
      const [first] = list.data();
      frames.length = 0;
      await site.write(name, { project: user.project, n: 1000 });
      await expect.poll(() => hasShown(list.data())).toBe(true);
      expect(
        frames.reduce((sum, { bytes }) => sum + bytes, 0),
        `bytes for ${name}`,
      ).toBeLessThan(2000);
      expect(list.data()[0]).toBe(first);
    }
    expect(client.sent.slice(framesSent)).toEqual([]);
    await shows(list, await watched.list());
  });

  test('writes that leave an answer as it was send nothing, and nor does a list that has stopped', async () => {
    const [user, other] = [await site.newMember(), await site.newMember()];
    const { client, frames, watched } = site.open(user);
    const plain = site.open(user).watched;
    const list = followBeside('list', liveList(watched), () => plain.list());
    const stopped = followBeside('stopped', liveList(watched, { params: user.params }), () => plain.list());
    await Promise.all([list.isRight(), stopped.isRight()]);
    stopped.stop();
    await expect.poll(() => client.actions()).toContain('dcrf_sdk.stop');
    await expect.poll(() => frames.at(-1).action).toBe('dcrf_sdk.stop');

    frames.length = 0;
    for (const name of ['save', 'add_label', 'comment', 'rename_project']) {
      await site.write(name, { project: other.project, n: 0 });
    }
    await site.write('roll_back', { project: user.project, n: 0 });
    await site.write('save', { project: user.project, n: 0 });
    await list.isRight();
    await watched.list();
    expect(frames.map(({ action }) => action)).toEqual(['dcrf_sdk.live', 'list']);
  });
}
