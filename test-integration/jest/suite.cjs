/* global describe, test, expect, beforeEach, afterEach */

/** The tests of a component. Each test file loads the modules in its own way, and passes them in. */
module.exports = function suite({ jest, core, hooks, testing, React, library }) {
  const { act, cleanup, fireEvent, render, screen, waitFor } = library;
  const h = React.createElement;
  const ROWS = [{ id: 1, title: 'Milk' }];
  const PATIENT = { timeout: 20_000 };
  const find = (text) => screen.findByText(text, {}, PATIENT);

  function Notes() {
    const notes = hooks.useLiveList('notes', { subscribeAction: 'watch' });
    const rename = hooks.useMutation((id) => notes.patch(id, { title: 'Tea' }));
    return h(
      'div',
      null,
      h('p', null, notes.status),
      rename.error instanceof core.ApiError && h('p', null, rename.fieldErrors.title),
      notes.data.map(({ id, title }) => h('button', { key: id, onClick: () => rename.mutate(id) }, title)),
    );
  }

  describe.each(['real', 'fake', 'legacy'])('with %s timers', (timers) => {
    let server;
    let logged;

    beforeEach(async () => {
      if (timers !== 'real') jest.useFakeTimers({ legacyFakeTimers: timers === 'legacy' });
      logged = [];
      for (const level of ['warn', 'error']) {
        jest.spyOn(console, level).mockImplementation((...parts) => logged.push(parts));
      }
      server = testing.fakeServer({ notes: { rows: ROWS, subscribeAction: 'watch' } });
      render(h(React.StrictMode, null, h(hooks.ClientProvider, { client: server.connect() }, h(Notes))));
      await find('Milk');
    });

    afterEach(async () => {
      cleanup();
      server.close();
      if (timers === 'fake') {
        await jest.advanceTimersByTimeAsync(10);
        expect(jest.getTimerCount()).toBe(0);
      }
      jest.useRealTimers();
      jest.restoreAllMocks();
      expect([logged, ROWS]).toEqual([[], [{ id: 1, title: 'Milk' }]]);
    });

    test('writes show, and reach the server', async () => {
      server.save('notes', { title: 'Bread' });
      await find('Bread');
      fireEvent.click(screen.getByText('Milk'));
      await waitFor(() => expect(server.rows('notes').map(({ title }) => title)).toEqual(['Tea', 'Bread']));
    });

    test('a run of writes shows, each after the last', async () => {
      for (const title of ['One', 'Two', 'Three']) {
        server.save('notes', { id: 1, title });
        await find(title);
      }
    });

    test("a refusal is the core's ApiError, and the write is undone", async () => {
      server.refuseNext('notes', 'patch', 400, { title: ['No tea.'] });
      fireEvent.click(screen.getByText('Milk'));
      await find('No tea.');
      expect((await find('Milk')).tagName).toBe('BUTTON');
    });

    test('the list is stale while offline, and catches up', async () => {
      act(() => server.offline());
      server.remove('notes', 1);
      await find('stale');
      server.online();
      await find('live');
      expect(screen.queryByText('Milk')).toBeNull();
    });
  });
};
