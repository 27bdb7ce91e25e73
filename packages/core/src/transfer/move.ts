import { checkOptions } from "../arguments.js";
import { KeygroveError, quote, quoteSome } from "../errors.js";
import type { Key } from "../keys/key.js";
import { LIMITS, overLimit } from "../limits.js";
import { prefixPath } from "../names/canonical-name.js";
import { withinInputLimit } from "../names/input-limit.js";
import { type KeyInput, KeyPath } from "../names/key-path.js";
import { relocate } from "../names/relocate.js";
import type { CommitResult, Store } from "../store/store.js";

/** What `move` takes along, and what it may overwrite. */
export interface MoveOptions {
  /** Move the keys below `from` too. */
  recursive?: boolean | undefined;
  /** Overwrite keys that have one of the new names. */
  force?: boolean | undefined;
}

/** `moved` is 0 when there was nothing to move. `existing` names the keys in the way. */
export type MoveResult = { ok: true; moved: number } | { ok: false; existing: string[] };

const MAX_ATTEMPTS = 20;
/** Each key is deleted under one name and set under another. */
const MAX_KEYS = LIMITS.commitKeys / 2;

/**
 * Renames a key, or with `recursive` a subtree of up to 50,000 keys, in one commit. Keeps values,
 * meta and expiry. If a new name is taken, nothing moves unless `force` is set.
 *
 * @example
 * ```ts
 * import { move, open } from "keygrove";
 *
 * await using store = await open("memory:");
 * await store.set("drafts/7/title", "Hello");
 * await move(store, "drafts/7", "posts/7", { recursive: true }); // { ok: true, moved: 1 }
 * ```
 */
export async function move(
  store: Store,
  from: KeyInput,
  to: KeyInput,
  options: MoveOptions = {},
): Promise<MoveResult> {
  checkOptions(options, ["recursive", "force"]);
  const { recursive = false, force = false } = options;
  for (const name of [from, to]) withinInputLimit(name);
  const [source, target] = recursive
    ? [prefixPath(from), prefixPath(to)]
    : [KeyPath.from(from), KeyPath.from(to)];
  if (source.equals(target) || (recursive && target.isBelow(source))) {
    const message = `Cannot move ${quote(source.toString())} onto or into itself.`;
    throw new KeygroveError("INVALID_ARGUMENT", message);
  }
  for (let tries = 1; ; tries++) {
    const keys = await readKeys(store, source, recursive);
    if (keys.length === 0) return { ok: true, moved: 0 };
    const oldNames = new Set(keys.map((key) => key.name));
    const result = await commitMove(store, byNewName(keys, source, target), oldNames, force);
    if (result.ok) return { ok: true, moved: keys.length };
    const existing = result.conflicts.filter((name) => !oldNames.has(name));
    if (existing.length > 0) return { ok: false, existing };
    if (tries === MAX_ATTEMPTS) {
      const message = `Nothing was moved: ${quoteSome(result.conflicts)} kept changing. Try again.`;
      throw new KeygroveError("CONFLICT", message, { keys: result.conflicts });
    }
  }
}

async function readKeys(store: Store, source: KeyPath, recursive: boolean): Promise<Key[]> {
  if (!recursive) {
    const key = await store.getKey(source);
    return key ? [key] : [];
  }
  const keys: Key[] = [];
  let bytes = 0;
  for await (const key of store.list(source)) {
    keys.push(key);
    bytes += key.size;
    if (keys.length > MAX_KEYS) throw tooLarge(source, MAX_KEYS, "keys");
    if (bytes > LIMITS.commitBytes) throw tooLarge(source, LIMITS.commitBytes, "bytes");
  }
  return keys;
}

function tooLarge(source: KeyPath, limit: number, unit: string): KeygroveError {
  const subject = `An atomic move of ${quote(source.toString())}`;
  return overLimit(subject, limit, unit, "Move its subtrees one at a time.");
}

function byNewName(keys: readonly Key[], source: KeyPath, target: KeyPath): Map<string, Key> {
  const moved = new Map<string, Key>();
  for (const key of keys) {
    const name = relocate(key.path, source, target).toString();
    const duplicate = moved.get(name);
    if (duplicate) {
      const message = `${quoteSome([duplicate.name, key.name])} would both become ${quote(name)}.`;
      throw new KeygroveError("INVALID_ARGUMENT", message);
    }
    moved.set(name, key);
  }
  return moved;
}

function commitMove(
  store: Store,
  moved: ReadonlyMap<string, Key>,
  oldNames: ReadonlySet<string>,
  force: boolean,
): Promise<CommitResult> {
  const commit = store.atomic();
  // Deletes go first: when a subtree moves up, one key's old name can be another's new one.
  for (const { name, version = "" } of moved.values()) commit.delete(name, { if: { version } });
  for (const [name, { value, meta, expiresAt }] of moved) {
    if (!force && !oldNames.has(name)) commit.check(name, "absent");
    commit.set(name, value, { meta, expiresAt });
  }
  return commit.commit();
}
