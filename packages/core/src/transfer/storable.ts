import { KeygroveError } from "../errors.js";
import type { Key } from "../keys/key.js";
import { withinKeyLimit } from "../names/canonical-name.js";
import { encodeValue } from "../values/codec.js";
import { encodeMeta } from "../values/meta.js";

/** Returns `key`, or throws what any store would throw for it. Needs no store. */
export function storable(key: Key): Key {
  const { name, value, meta } = key;
  if (name === "") throw new KeygroveError("INVALID_KEY", "The root cannot be stored.");
  encodeValue(value, withinKeyLimit(name));
  encodeMeta(meta, name);
  return key;
}
