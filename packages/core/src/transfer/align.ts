import type { Key } from "../keys/key.js";
import { KeyPath } from "../names/key-path.js";

/** One name, with the key that each side has for it. */
export type KeyPair =
  { left: Key; right: Key } | { left: Key; right: undefined } | { left: undefined; right: Key };

/**
 * Walks two ascending listings side by side, holding one key of each. The right side is always
 * read ahead of the names given out, so writing those to its store does not disturb the walk.
 */
export async function* alignKeys(
  lefts: AsyncIterable<Key>,
  rights: AsyncIterable<Key>,
): AsyncGenerator<KeyPair> {
  const rest = rights[Symbol.asyncIterator]();
  try {
    let right = await rest.next();
    for await (const left of lefts) {
      while (!right.done && precedes(right.value, left)) {
        yield { left: undefined, right: right.value };
        right = await rest.next();
      }
      if (right.done || right.value.name !== left.name) {
        yield { left, right: undefined };
      } else {
        yield { left, right: right.value };
        right = await rest.next();
      }
    }
    for (; !right.done; right = await rest.next()) yield { left: undefined, right: right.value };
  } finally {
    await rest.return?.();
  }
}

function precedes(a: Key, b: Key): boolean {
  // Equal names are the usual case, and need no parsing.
  return a.name !== b.name && KeyPath.compare(a.path, b.path) < 0;
}
