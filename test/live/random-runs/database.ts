/** The first rows stay at the top of the list, and nobody but the client likes them. */
export const OWN_ROWS = 6;

export const isListed = (row) => row?.board === 1;
export const serverOrder = (a, b) => a.rank - b.rank || Math.abs(a.id) - Math.abs(b.id);

/** One table, and all that it ever held. Each write is a version: `{ number, id, row, at, knownAt }`. */
export function createDatabase(random, trace, rowCount) {
  const blank = { board: 1, rank: 1, edit: 0, likes: 0, mine: 0, label: null, padding: '.'.repeat(40) };
  const rows = new Map();
  const versionsById = new Map();
  const listed = () => [...rows.values()].filter(isListed).sort(serverOrder);
  for (let id = 1; id <= rowCount; id++) {
    rows.set(id, { ...blank, id, rank: id <= OWN_ROWS ? 0 : 1 + random(9) });
    versionsById.set(id, [{ number: 0, id, row: rows.get(id), at: 0, knownAt: -Infinity }]);
  }

  function commit(id, row) {
    const before = rows.get(id);
    if (row) rows.set(id, row);
    else rows.delete(id);
    // `knownAt` is set when word of the write reaches the client.
    const version = { number: database.versions.length, id, row, at: trace.now(), knownAt: Infinity };
    versionsById.set(id, [...(versionsById.get(id) ?? []), version]);
    database.versions.push(version);
    database.lists.push(listed());
    database.onCommit(version, before);
    return row;
  }

  const database = {
    rows,
    versionsById,
    versions: [{ number: 0, at: 0, knownAt: -Infinity }],
    /** The whole list after each version. */
    lists: [listed()],
    onCommit: undefined,
    save(fields) {
      const id = fields.id ?? versionsById.size + 1;
      return commit(id, { ...blank, ...rows.get(id), ...fields, id });
    },
    remove: (id) => void commit(id, undefined),
    like: (id) => database.save({ id, likes: rows.get(id).likes + 1 }),
  };
  return database;
}
