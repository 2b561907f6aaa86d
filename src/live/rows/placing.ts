// Carries the places of some rows over from one order to another.

/**
 * Puts each group of ids behind the id that it is listed under, and the one under `undefined` first. A group whose
 * id is not there goes last.
 */
export function placeBehind(ids: Iterable<string>, groups: Map<string | undefined, string[]>): Set<string> {
  const placed = new Set(groups.get(undefined));
  for (const id of ids) {
    placed.add(id);
    for (const follower of groups.get(id) ?? []) placed.add(follower);
  }
  for (const group of groups.values()) for (const id of group) placed.add(id);
  return placed;
}

/** Groups the ids that `isGrouped` by the last other id before them, as `placeBehind` takes them. */
export function groupByPlace(
  ids: Iterable<string>,
  isGrouped: (id: string) => boolean,
): Map<string | undefined, string[]> {
  const groups = new Map<string | undefined, string[]>();
  let anchor: string | undefined;
  for (const id of ids) {
    if (!isGrouped(id)) anchor = id;
    else if (!groups.get(anchor)?.push(id)) groups.set(anchor, [id]);
  }
  return groups;
}
