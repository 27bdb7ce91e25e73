import { checkOptions } from "../arguments.js";
import { KeygroveError } from "../errors.js";
import type { KeyInput } from "../names/key-path.js";
import type { Store } from "../store/store.js";
import { alignKeys } from "./align.js";
import { BatchWriter } from "./batch-writer.js";
import { type Difference, diff, differingFields } from "./diff.js";

/** What `copy` copies, and who hears of it. */
export interface CopyOptions {
  /** Only the keys at and below this name. */
  prefix?: KeyInput | undefined;
  /** Delete the keys that only the target has. */
  prune?: boolean | undefined;
  /** false: do not read both stores again afterwards. */
  verify?: boolean | undefined;
  /** Called after each key of the source. */
  onProgress?: ((progress: CopyProgress) => void) | undefined;
  /** Stops the copy. What was written stays, and another `copy` finishes the job. */
  signal?: AbortSignal | undefined;
}

/** How many keys of the source a phase has dealt with. */
export interface CopyProgress {
  /** `"copy"` while writing, then `"verify"` while both stores are read again. */
  phase: "copy" | "verify";
  /** Counts from 1 in each phase, and includes keys that needed no write. */
  keys: number;
}

/** What `copy` did, in keys. */
export interface CopyResult {
  /** Were missing from the target, or differed there. */
  written: number;
  /** Were the same in both stores already. */
  unchanged: number;
  /** Only in the target, and pruned. */
  deleted: number;
  /** Only in the target, and left alone. */
  kept: number;
  /** Differed when verified: one of the stores was written to meanwhile. */
  mismatched: number;
  /** The first ten of those. */
  mismatches: Difference[];
}

const MISMATCHES_KEPT = 10;

/**
 * Gives `target` the values, meta and expiry of `source`, then verifies it. It streams, and writes
 * only what differs, so running it again resumes an interrupted copy or catches up with changes.
 * Not atomic. Refuses to copy a store onto itself.
 *
 * @example
 * ```ts
 * import { copy, open } from "keygrove";
 *
 * await using source = await open("sqlite:app.db");
 * await using target = await open("sqlite:backup.db");
 * const { written, mismatched } = await copy(source, target, { prefix: "users" });
 * console.log(`${written} keys written, ${mismatched} changed meanwhile`);
 * ```
 */
export async function copy(
  source: Store,
  target: Store,
  options: CopyOptions = {},
): Promise<CopyResult> {
  checkOptions(options, ["prefix", "prune", "verify", "onProgress", "signal"]);
  await refuseSameStore(source, target);
  const result: CopyResult = {
    written: 0,
    unchanged: 0,
    deleted: 0,
    kept: 0,
    mismatched: 0,
    mismatches: [],
  };
  await writeDifferences(source, target, options, result);
  if (options.verify !== false) await verify(source, target, options, result);
  return result;
}

async function refuseSameStore(source: Store, target: Store): Promise<void> {
  const [from, to] = await Promise.all([source.info(), target.info()]);
  if (from.identity !== to.identity) return;
  throw new KeygroveError(
    "INVALID_ARGUMENT",
    `Cannot copy a store onto itself: source and target are the same store, ${from.location}.`,
  );
}

async function writeDifferences(
  source: Store,
  target: Store,
  { prefix, prune, onProgress, signal }: CopyOptions,
  result: CopyResult,
): Promise<void> {
  const writer = new BatchWriter(target);
  try {
    for await (const { left, right } of alignKeys(source.list(prefix), target.list(prefix))) {
      signal?.throwIfAborted();
      if (!left) {
        if (prune) await writer.delete(right.name);
        result[prune ? "deleted" : "kept"]++;
        continue;
      }
      const same = right !== undefined && differingFields(left, right).length === 0;
      if (!same) await writer.set(left);
      result[same ? "unchanged" : "written"]++;
      onProgress?.({ phase: "copy", keys: result.written + result.unchanged });
    }
  } finally {
    // Also after a fault, so that no write is still under way when `copy` settles.
    await writer.finish();
  }
}

async function verify(
  source: Store,
  target: Store,
  { prefix, prune, onProgress, signal }: CopyOptions,
  result: CopyResult,
): Promise<void> {
  const report = (keys: number): void => onProgress?.({ phase: "verify", keys });
  for await (const difference of diff(source, target, { prefix, signal, onProgress: report })) {
    if (difference.type === "extra" && !prune) continue;
    if (++result.mismatched <= MISMATCHES_KEPT) result.mismatches.push(difference);
  }
}
