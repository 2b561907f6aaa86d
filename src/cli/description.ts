// What the Python program in python/dcrf_sdk/generate/ says about a project.

/** A type, in the few kinds that TypeScript is written from. */
export type Shape =
  | { kind: 'keyword'; name: string }
  | { kind: 'literal'; value: string | number | boolean }
  | { kind: 'reference'; id: string }
  | { kind: 'array'; items: Shape }
  | { kind: 'tuple' | 'union' | 'intersection'; members: Shape[] }
  | { kind: 'object'; properties: Property[]; others: Shape | null };

export interface Property {
  name: string;
  shape: Shape;
  isOptional: boolean;
  comment: string;
  /** The OpenAPI format of a string, such as `date-time`. */
  format?: string;
  /** What the model gives a new row. */
  default?: string | number | boolean;
}

/** A Python class that becomes a type. Its name need not be unique, nor valid in TypeScript. */
export interface Named {
  name: string;
  module: string;
  comment: string;
}

/** A serializer, as it is read or as it is written. */
export interface Model extends Named {
  id: string;
  isInput: boolean;
  shape: Shape;
}

export type VerbName = 'list' | 'retrieve' | 'create' | 'update' | 'patch' | 'delete';

/** Null stands for what is not known. */
export interface Verb {
  row: Shape | null;
  data: Shape | null;
  /** Its further arguments, if any of them is required. */
  params: Shape | null;
  /** Fields of the row that its reply may be without. */
  mayLack: string[];
}

export interface Action {
  name: string;
  comment: string;
  arguments: Shape;
  result: Shape;
}

export interface Consumer extends Named {
  /** What live queries hold. */
  row: Shape | null;
  pkField: string | null;
  lookupField: string;
  isStreamed: boolean;
  hasLiveMixin: boolean;
  /** Only those that the resource's method can call. */
  verbs: Partial<Record<VerbName, Verb>>;
  actions: Action[];
}

export interface Stream {
  name: string;
  /** A position in `consumers`, or null for a consumer that could not be read. */
  consumer: number | null;
}

export interface Route {
  /** Such as `/ws/rooms/<room>/`. */
  path: string;
  isMultiplexed: boolean;
  streams: Stream[];
}

export interface Description {
  routes: Route[];
  consumers: Consumer[];
  models: Model[];
  warnings: string[];
  /** A further warning for each custom action that lacks hints. */
  missingHints: string[];
}
