import { json } from '../connection/json.js';

/** A deep copy as the wire would deliver it: a date becomes text, and undefined fields go. */
export function copy<Value extends object>(value: Value): Value {
  return json.deserialize(json.serialize(value)) as Value;
}
