import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import {
  type ErrorCode,
  type Key,
  KeygroveError,
  type KeyInput,
  type ListOptions,
  type Store,
} from "@keygrove/core";

/** How long `eventually` waits for what should take a second at most. */
const EVENTUALLY_TIMEOUT: number = 15_000;

/** Asserts that the call rejects with `code`, and gives the error. */
export async function refuses(code: ErrorCode, call: Promise<unknown>): Promise<KeygroveError> {
  const error = await call.then(
    () => assert.fail(`Expected ${code}, but the call succeeded.`),
    (thrown: unknown) => thrown,
  );
  assert.ok(error instanceof KeygroveError, `Expected ${code}, but got ${error}`);
  assert.equal(error.code, code, `Expected ${code}, but got ${error.code}: ${error.message}`);
  return error;
}

/** Repeats an assertion until it holds. If it never does, throws its last failure. */
export async function eventually(assertion: () => unknown): Promise<void> {
  const end = performance.now() + EVENTUALLY_TIMEOUT;
  for (;;) {
    try {
      await assertion();
      return;
    } catch (failure) {
      if (!(failure instanceof assert.AssertionError) || performance.now() > end) throw failure;
    }
    await sleep(10);
  }
}

/** Asserts that `names`, `list` and `count` all select exactly the expected keys, in order. */
export async function assertListing(
  store: Store,
  prefix: KeyInput,
  options: ListOptions,
  expected: readonly string[],
): Promise<void> {
  const names = await store.names(prefix, options).toArray();
  const keys = await store.list(prefix, options).toArray();
  const count = await store.count(prefix, options);
  assert.deepEqual(
    { prefix, options, names, list: keys.map((key) => key.name), count },
    { prefix, options, names: expected, list: expected, count: expected.length },
  );
}

/** Asserts that the store holds these keys and values, and no others. */
export async function assertContents(
  store: Store,
  expected: Record<string, unknown>,
): Promise<void> {
  assert.deepEqual(contentsOf(await store.list().toArray()), expected);
}

/** The values of keys, by name. */
export function contentsOf(keys: Iterable<Key>): Record<string, unknown> {
  return Object.fromEntries(Array.from(keys, (key) => [key.name, key.value]));
}

/** Asserts that the key exists, and gives it. */
export async function existingKey(store: Store, name: KeyInput): Promise<Key> {
  const key = await store.getKey(name);
  assert.ok(key, `${JSON.stringify(name)} is missing.`);
  return key;
}

/** Asserts that a set or commit went ahead, and gives its version. */
export async function versionOf(
  write: Promise<{ ok: true; version: string } | { ok: false }>,
): Promise<string> {
  const result = await write;
  assert.ok(result.ok, `A write whose conditions hold was refused: ${JSON.stringify(result)}`);
  return result.version;
}
