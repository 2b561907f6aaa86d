import { isSame } from '../../base/equality.js';
import type { Fields } from '../../base/fields.js';
import { groupByPlace, placeBehind } from './placing.js';

/**
 * What an optimistic change did to the rows that it was given. It says "this row has 4 likes", and not "one more", so
 * it cannot count twice when it lies over an answer that holds it already.
 */
export interface Effect {
  /** By row, the fields that it set. Nothing for a row that it removed. */
  readonly edits: Map<string, Fields | undefined>;
  readonly added: Map<string, Fields>;
  /** Where the rows stand that it added or moved. */
  readonly places: Map<string | undefined, string[]>;
}

export function effectOf(before: Map<string, Fields>, after: Map<string, Fields>): Effect {
  const edits: Effect['edits'] = new Map();
  const added = new Map([...after].filter(([id]) => !before.has(id)));
  for (const [id, row] of before) {
    const changed = after.get(id);
    if (!changed) edits.set(id, undefined);
    else if (changed !== row) {
      const names = Object.keys({ ...row, ...changed }).filter((name) => !isSame(row[name], changed[name]));
      if (names.length) edits.set(id, Object.fromEntries(names.map((name) => [name, changed[name]])));
    }
  }
  const oldOrder = [...before.keys()].filter((id) => after.has(id));
  let place = 0;
  return {
    edits,
    added,
    places: groupByPlace(after.keys(), (id) => added.has(id) || id !== oldOrder[place++]),
  };
}

/** `currentId` gives what a row goes by now, since one that was being created may have its real key. */
export function applyEffect(
  rows: Map<string, Fields>,
  { edits, added, places }: Effect,
  currentId: (id: string) => string,
): Map<string, Fields> {
  for (const [id, row] of added) if (!rows.has(id)) rows.set(id, row);
  for (const [oldId, fields] of edits) {
    const id = currentId(oldId);
    const row = rows.get(id);
    if (row && fields) rows.set(id, { ...row, ...fields });
    else rows.delete(id);
  }
  if (!places.size) return rows;

  const groups = new Map(
    [...places].map(([anchor, ids]) => [anchor && currentId(anchor), ids.map(currentId)]),
  );
  const moved = new Set([...groups.values()].flat());
  const others = [...rows.keys()].filter((id) => !moved.has(id));
  const order = [...placeBehind(others, groups)].filter((id) => rows.has(id));
  return new Map(order.map((id) => [id, rows.get(id)!]));
}
