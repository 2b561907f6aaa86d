import { useRef } from 'react';
import { fingerprint } from '../base/fingerprint.js';
import { idOfResource, traitsOf } from '../bindings/resource-id.js';
import type { Resource } from '../client/resource.js';

interface Sighting {
  /** The resource in use. */
  steady: Resource;
  /** The id of the one that the last render gave, and whether the render before gave it too. */
  id: string;
  isRepeated: boolean;
}

/**
 * A resource that is made during a render has new functions each time, and a new query for each would never stop
 * loading. So while they are new in every render, and nothing else changes, the first such resource stays in use.
 */
export function useSteadySource(source: unknown): unknown {
  const sighting = useRef<Sighting>(undefined);
  const resource = source as Resource | undefined;
  if (!resource?.parts) return source;
  const last = sighting.current;
  const id = idOfResource(resource);
  const isRepeated = id === last?.id;
  const isInline = last && !isRepeated && !last.isRepeated && readsAlike(last.steady, resource);
  sighting.current = { steady: isInline ? last.steady : resource, id, isRepeated };
  return sighting.current.steady;
}

function readsAlike(a: Resource, b: Resource): boolean {
  return a.parts.session === b.parts.session && fingerprint(traitsOf(a)) === fingerprint(traitsOf(b));
}
