import {
  type Atomic,
  alignKeys,
  type CommitResult,
  differingFields,
  Key,
  type Store,
} from "@keygrove/core";
import { metaKept } from "./hints.js";

/** What it takes to bring one key from what a store had to what a file wants. */
export interface Step {
  /** What happens to the key. */
  readonly type: "created" | "updated" | "deleted" | "unchanged";
  /** The key's name in the store or scope. */
  readonly name: string;
  /** The version that the store had, if it had the key. */
  readonly version?: string | undefined;
  /** What the key becomes, unless it is deleted. */
  readonly key?: Key;
}

/** How many keys each type of step touched. */
export type Tally = Record<Step["type"], number>;

/** A tally of nothing. */
export function emptyTally(): Tally {
  return { created: 0, updated: 0, deleted: 0, unchanged: 0 };
}

/** What a file's keys have beside their values: their own meta and expiry, or these hints. */
export type Extras = "lossless" | readonly string[];

/** The step to `wanted`. Unless that is lossless, the old key's meta and expiry carry over. */
export function stepTo(wanted: Key, old: Key | undefined, extras: Extras): Step {
  const { name } = wanted;
  if (!old) return { type: "created", name, key: wanted };
  const key = extras === "lossless" ? wanted : withValueOf(wanted, old, extras);
  const type = differingFields(old, key).length > 0 ? "updated" : "unchanged";
  return { type, name, version: old.version, key };
}

/** The steps from all of `olds` to exactly `wanted`. Both are ascending. */
export async function* stepsToReplace(
  wanted: AsyncIterable<Key>,
  olds: AsyncIterable<Key>,
  extras: Extras,
): AsyncGenerator<Step> {
  for await (const { left, right } of alignKeys(wanted, olds)) {
    if (left) yield stepTo(left, right, extras);
    else yield { type: "deleted", name: right.name, version: right.version };
  }
}

/** One commit of the steps, which fails if a key is no longer as its step found it. */
export function commitSteps(store: Store, steps: readonly Step[]): Promise<CommitResult> {
  const commit = checksOf(store, steps);
  for (const { type, name, key } of steps) {
    if (!key) commit.delete(name);
    else if (type !== "unchanged")
      commit.set(name, key.value, { meta: key.meta, expiresAt: key.expiresAt });
  }
  return commit.commit();
}

/** A commit that so far only checks that each key is as its step found it. */
export function checksOf(store: Store, steps: readonly Step[]): Atomic {
  const commit = store.atomic();
  for (const { name, version } of steps) commit.check(name, version ? { version } : "absent");
  return commit;
}

function withValueOf(read: Key, old: Key, hints: readonly string[]): Key {
  const meta = { ...metaKept(old, read, hints), ...read.meta };
  return new Key(read.name, read.value, { meta, expiresAt: old.expiresAt });
}
