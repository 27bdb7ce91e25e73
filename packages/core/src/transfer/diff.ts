import { checkOptions } from "../arguments.js";
import type { Key } from "../keys/key.js";
import type { KeyInput } from "../names/key-path.js";
import type { Store } from "../store/store.js";
import { alignKeys, type KeyPair } from "./align.js";

/** What two keys of one name can disagree on. Versions belong to their store and never count. */
export type Field = "value" | "meta" | "expiry";

/** A key that the second store lacks (`missing`), has alone (`extra`) or holds otherwise. */
export type Difference =
  | { type: "missing" | "extra"; name: string }
  | { type: "different"; name: string; fields: Field[] };

/** What `diff` compares, and who hears of it. */
export interface DiffOptions {
  /** Only the keys at and below this name. */
  prefix?: KeyInput | undefined;
  /** Told, after each key of the first store, how many of them have been compared. */
  onProgress?: ((compared: number) => void) | undefined;
  /** Stops the comparison at the next key: the iteration throws the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** How far a backend's clock may be ahead of ours without an expiry looking like a difference. */
const CLOCK_SLACK_MS = 2000;

/**
 * Streams the differences in value, meta and expiry between two stores, in key order.
 *
 * @example
 * ```ts
 * import { diff, open } from "keygrove";
 *
 * await using source = await open("sqlite:app.db");
 * await using target = await open("sqlite:backup.db");
 * for await (const { type, name } of diff(source, target)) console.log(type, name);
 * ```
 */
export async function* diff(
  first: Store,
  second: Store,
  options: DiffOptions = {},
): AsyncGenerator<Difference> {
  checkOptions(options, ["prefix", "onProgress", "signal"]);
  const { prefix, onProgress, signal } = options;
  let compared = 0;
  for await (const pair of alignKeys(first.list(prefix), second.list(prefix))) {
    signal?.throwIfAborted();
    if (pair.left) onProgress?.(++compared);
    const difference = differenceOf(pair);
    if (!difference) continue;
    if (!pair.right && (await hasExpired(pair.left, first))) continue;
    if (!pair.left && (await hasExpired(pair.right, second))) continue;
    yield difference;
  }
}

/** The fields in which two keys disagree, whatever their names. */
export function differingFields(a: Key, b: Key): Field[] {
  const fields: Field[] = a.differences(b).filter((field) => field !== "name");
  if (a.expiresAt?.getTime() !== b.expiresAt?.getTime()) fields.push("expiry");
  return fields;
}

function differenceOf({ left, right }: KeyPair): Difference | undefined {
  if (!left) return { type: "extra", name: right.name };
  if (!right) return { type: "missing", name: left.name };
  const fields = differingFields(left, right);
  return fields.length > 0 ? { type: "different", name: left.name, fields } : undefined;
}

/** The two sides' pages are read at different moments, and a key can expire in between. */
async function hasExpired(key: Key, store: Store): Promise<boolean> {
  const due = key.expiresAt !== undefined && key.expiresAt.getTime() <= Date.now() + CLOCK_SLACK_MS;
  return due && !(await store.has(key.name));
}
