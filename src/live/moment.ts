/** A place in the order in which things happened. Unlike two times, no two moments are equal. */
export type Moment = number;

let last = 0;

export function nextMoment(): Moment {
  return ++last;
}
