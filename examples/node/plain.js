import { connect, liveList } from 'dcrf-sdk';
import { startDjango } from '../../test-integration/support/django.js';
import { until } from './until.js';

export async function tourPlainClient() {
  const django = await startDjango();
  const client = connect(django.url, { pkField: 'id' });
  const colleague = connect(django.url);
  client.on('status', (status) => console.log(`  (connection: ${status})`));

  try {
    console.log('\nCreate and list. Calls wait until the socket is open.');
    const book = await client.create('books', { title: 'Emma', shelf: 1 });
    console.log(' ', await client.list('books'));

    console.log('\nSubscribe, and let a second client make a change.');
    const heard = [];
    let isBack = false;
    const subscription = client.subscribe('books', book.id, (data, action) => heard.push({ action, data }), {
      onResubscribe: () => (isBack = true),
    });
    const printNextEvent = async () => {
      const { action, data } = await until(() => heard.shift());
      console.log(`  ${action}:`, data);
    };
    await subscription;
    await colleague.patch('books', book.id, { author: 'Jane Austen' });
    await printNextEvent();

    console.log('\nKill the server and start it again. The subscription comes back by itself.');
    await django.kill();
    await django.start();
    await until(() => isBack);
    await colleague.patch('books', book.id, { pages: 474 });
    await printNextEvent();

    console.log('\nRead a streamed list, with progress.');
    await colleague.request('books', { action: 'fill_shelf', shelf: 2, count: 1000 });
    const streamed = client.resource('streamed_books', { pagination: { streamed: true } });
    const onPage = ({ loaded, count }) =>
      console.log(`  [${'#'.repeat(loaded / 50).padEnd(20)}] ${loaded} of ${count}`);
    await streamed.list({ shelf: 2, limit: 250 }, { onPage });

    console.log(
      '\nKeep a live list of shelf 1, while the second client adds a book and this one deletes one.',
    );
    const shelf = liveList(client.resource('books'), {
      params: { shelf: 1 },
      subscribeAction: 'watch_shelf',
    });
    const titles = () => shelf.getSnapshot().data.map((row) => row.title);
    const stop = shelf.subscribe(() => console.log(`  ${shelf.getSnapshot().status}:`, titles()));
    await until(() => titles().length === 1);
    await colleague.create('books', { title: 'Middlemarch', shelf: 1 });
    await until(() => titles().length === 2);
    await client.delete('books', book.id);
    await printNextEvent();
    await until(() => titles().length === 1);
    stop();
  } finally {
    client.close();
    colleague.close();
    await django.stop();
  }
}
