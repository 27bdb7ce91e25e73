import { BatchWriter, type Key, KeygroveError, LIMITS, type Store } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import { HINTS_OF } from "./hints.js";
import type { KeyFile } from "./read.js";
import {
  checksOf,
  commitSteps,
  type Extras,
  emptyTally,
  type Step,
  stepsToReplace,
  stepTo,
  type Tally,
} from "./steps.js";

/** How a file's keys meet those in the store. */
export interface ImportOptions {
  /** Delete the keys below the file's prefix that the file does not have. */
  replace?: boolean | undefined;
  /** Report what would happen, and write nothing. */
  dryRun?: boolean | undefined;
  /** Refuse an import that cannot be one commit. */
  atomic?: boolean | undefined;
  /** Told, before the first write, that the import cannot be one commit and why. */
  onNotice?: ((message: string) => void) | undefined;
  /** Told what becomes of each key. The import waits for it. */
  onChange?: ((change: ImportChange) => void | Promise<void>) | undefined;
}

/** What becomes of one key. */
export interface ImportChange {
  /** `"deleted"` occurs only with `replace`. In a dry run, what would happen. */
  readonly type: Step["type"];
  /** The key's name in the store or scope. */
  readonly name: string;
}

/** What an import did, in keys. */
export interface ImportResult extends Tally {
  /** In the file with an expiry that has passed, and left out. */
  expired: number;
  /** It was one commit. */
  atomic: boolean;
}

const MAX_ATTEMPTS = 10;
/** How much of a file is looked up in one round trip. */
const LOOKUP_KEYS = 250;
const LOOKUP_BYTES = 4 * 1024 * 1024;

/**
 * Writes what differs between a file and the store: in one commit where the limits and the
 * partition rule allow it, else in batches. From a format that holds only values, a key that exists
 * keeps its meta and expiry.
 *
 * @example
 * ```ts
 * import { importKeys, readKeys } from "@keygrove/formats";
 * import { open } from "keygrove";
 *
 * await using store = await open("memory:");
 * const file = await readKeys("port: 8080", { format: "yaml", at: "app" });
 * (await importKeys(store, file)).created; // 1
 * await store.get("app/port"); // 8080
 * ```
 */
export async function importKeys(
  store: Store,
  file: KeyFile,
  options: ImportOptions = {},
): Promise<ImportResult> {
  if (options.replace && file.blank) {
    // An empty file or pipe is usually the output of a command that failed.
    const message = "The file is empty, so replacing would only delete. Nothing was changed.";
    throw new KeygroveError("INVALID_VALUE", message);
  }
  const plan = new Plan(store, file, options.replace ?? false);
  const tally = emptyTally();
  const record = async ({ type, name }: Step): Promise<void> => {
    tally[type]++;
    await options.onChange?.({ type, name });
  };

  const outcome = await applyAtomically(store, plan, options);
  if (Array.isArray(outcome)) {
    for (const step of outcome) await record(step);
  } else {
    const reason = `The import cannot be one atomic commit: ${outcome.reason}.`;
    if (options.atomic) throw new KeygroveError(outcome.code, `${reason} Nothing was written.`);
    options.onNotice?.(`${reason} It goes in batches; if it is interrupted, run it again.`);
    const writer = options.dryRun ? undefined : new BatchWriter(store);
    for await (const step of plan.steps()) {
      if (step.type !== "unchanged")
        await (step.key ? writer?.set(step.key) : writer?.delete(step.name));
      await record(step);
    }
    await writer?.finish();
  }
  return { ...tally, expired: plan.expired, atomic: Array.isArray(outcome) };
}

/** Why an import cannot be one commit. */
interface NonAtomicReason {
  readonly code: "LIMIT_EXCEEDED" | "CROSS_PARTITION";
  readonly reason: string;
}

const TOO_LARGE: NonAtomicReason = {
  code: "LIMIT_EXCEEDED",
  reason: "it has more than 100,000 keys or 64 MiB",
};
const SPANS_PARTITIONS: NonAtomicReason = {
  code: "CROSS_PARTITION",
  reason: "its keys span partitions or mounts",
};

/** The steps that were committed, or what stood in the way. */
async function applyAtomically(
  store: Store,
  plan: Plan,
  { dryRun }: ImportOptions,
): Promise<Step[] | NonAtomicReason> {
  for (let tries = 1; ; tries++) {
    const steps = await withinOneCommit(plan.steps());
    if (!steps) return TOO_LARGE;
    if (steps.every(({ type }) => type === "unchanged")) return steps;
    try {
      // A dry run commits only the checks, which is enough for the store to raise CROSS_PARTITION.
      const result = await (dryRun ? checksOf(store, steps).commit() : commitSteps(store, steps));
      if (result.ok || dryRun) return steps;
      if (tries === MAX_ATTEMPTS) throw keptChanging(result.conflicts);
    } catch (thrown) {
      const code = thrown instanceof KeygroveError && thrown.code;
      const known = [TOO_LARGE, SPANS_PARTITIONS].find((reason) => reason.code === code);
      if (known) return known;
      throw thrown;
    }
  }
}

async function withinOneCommit(steps: AsyncIterable<Step>): Promise<Step[] | undefined> {
  const held: Step[] = [];
  let bytes = 0;
  for await (const step of steps) {
    held.push(step);
    bytes += step.key?.size ?? 0;
    if (held.length > LIMITS.commitKeys || bytes > LIMITS.commitBytes) return undefined;
  }
  return held;
}

function keptChanging(keys: string[]): KeygroveError {
  const message = `Nothing was imported: ${quote(keys[0] ?? "")} kept changing meanwhile. Try again.`;
  return new KeygroveError("CONFLICT", message, { keys });
}

/** Compares a file with the store, afresh each time and in bounded memory. */
class Plan {
  readonly #store: Store;
  readonly #file: KeyFile;
  readonly #replace: boolean;
  readonly #extras: Extras;
  /** Of the latest pass. */
  expired = 0;

  constructor(store: Store, file: KeyFile, replace: boolean) {
    this.#store = store;
    this.#file = file;
    this.#replace = replace;
    this.#extras = file.lossless ? "lossless" : (HINTS_OF[file.format] ?? []);
  }

  steps(): AsyncIterable<Step> {
    const { prefix } = this.#file;
    if (this.#replace)
      return stepsToReplace(this.#liveKeys(), this.#store.list(prefix), this.#extras);
    return this.#stepsToMerge();
  }

  /** Looks keys up by name, as the file may be small and the store large. */
  async *#stepsToMerge(): AsyncGenerator<Step> {
    let group: Key[] = [];
    let bytes = 0;
    for await (const key of this.#liveKeys()) {
      bytes += key.size;
      if (group.push(key) < LOOKUP_KEYS && bytes < LOOKUP_BYTES) continue;
      yield* await this.#lookUp(group);
      [group, bytes] = [[], 0];
    }
    yield* await this.#lookUp(group);
  }

  #lookUp(keys: readonly Key[]): Promise<Step[]> {
    return Promise.all(
      keys.map(async (key) => stepTo(key, await this.#store.getKey(key.name), this.#extras)),
    );
  }

  async *#liveKeys(): AsyncGenerator<Key> {
    this.expired = 0;
    for await (const key of this.#file.keys()) {
      if (key.expiresAt && key.expiresAt.getTime() <= Date.now()) this.expired++;
      else yield key;
    }
  }
}
