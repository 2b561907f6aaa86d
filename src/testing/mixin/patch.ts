import { isSame } from '../../base/equality.js';
import { isFields, type Fields } from '../../base/fields.js';
import { json } from '../../connection/json.js';

type Run = [start: number, count: number];

/** What turns one answer of a live read into the next. `{}` means no change. */
export interface Patch {
  value?: unknown;
  fields?: Record<string, Patch>;
  items?: (Run | { value: unknown })[];
}

export function patchBetween(before: unknown, after: unknown): Patch {
  if (isSame(before, after)) return {};
  if (Array.isArray(before) && Array.isArray(after)) return { items: itemsBetween(before, after) };
  if (isFields(before) && isFields(after) && isSame(Object.keys(before).sort(), Object.keys(after).sort())) {
    return { fields: fieldsBetween(before, after) };
  }
  return { value: after };
}

function fieldsBetween(before: Fields, after: Fields): Patch['fields'] {
  const changed = Object.keys(after).filter((name) => !isSame(before[name], after[name]));
  return Object.fromEntries(changed.map((name) => [name, patchBetween(before[name], after[name])]));
}

function itemsBetween(before: unknown[], after: unknown[]): Patch['items'] {
  const textOf = (item: unknown): string => json.serialize([item]);
  const places = new Map(before.map((item, place) => [textOf(item), place]));
  const items: Patch['items'] = [];
  for (const item of after) {
    const last = items.at(-1);
    if (Array.isArray(last) && isSame(before[last[0] + last[1]], item)) {
      last[1]++;
    } else {
      const place = places.get(textOf(item));
      items.push(place === undefined ? { value: item } : [place, 1]);
    }
  }
  return items;
}
