// The consumer is in test-integration/server/tracker/streams/tour.py.
import { connect, liveList } from 'dcrf-sdk';
import { startRelay } from '../../test-integration/support/relay.js';
import { startStack } from '../../test-integration/support/stack.js';
import { until } from './until.js';

export async function tourWithMixin() {
  const django = await startStack();
  const headers = await django.signIn('ada');
  const project = await django.python('User.objects.get().projects.create().pk');
  // The relay stands for the network, so that the tour can cut it.
  const network = await startRelay(django.workers[0].port);
  const client = connect(`${network.url}only/tour/`, { headers, pkField: 'id', liveMixin: true });
  const otherDevice = connect(`${django.workers[0].url}only/tour/`, { headers });

  try {
    console.log('\nKeep a live list. The consumer has no observer, and there is nothing to subscribe to.');
    for (const title of ['Write', 'Test']) await otherDevice.create('tour', { project, title });
    const issues = liveList(client.resource('tour'));
    const rows = () => issues.getSnapshot().data;
    const describe = (row) =>
      `${row.title}${issues.isPending(row) ? ' (pending)' : row.done ? ' (done)' : ''}`;
    let printed;
    const stop = issues.subscribe(() => {
      const line = `  ${issues.getSnapshot().status}: ${rows().map(describe).join(', ')}`;
      if (line !== printed) console.log((printed = line));
    });
    await until(() => rows().length === 2);

    console.log('\nAnother client runs QuerySet.update(), which sends no signal. It shows all the same.');
    await otherDevice.resource('tour').action('finish_all');
    await until(() => rows().every((row) => row.done));

    console.log('\nCreate a row, and cut the link before its reply. The write is sent again, and runs once.');
    network.swallowReplies();
    const created = issues.create({ project, title: 'Ship' });
    const saved = async () => (await otherDevice.list('tour')).filter((row) => row.title === 'Ship').length;
    await until(saved);
    network.cut();
    console.log(`  The call resolved with row ${(await created).id}.`);
    await until(() => issues.getSnapshot().status === 'live');
    console.log(`  Rows named Ship in the database: ${await saved()}`);
    stop();
  } finally {
    await Promise.all([client.close(), otherDevice.close()]);
    await Promise.all([network.stop(), django.stop()]);
  }
}
