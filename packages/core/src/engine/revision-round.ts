import type { Awaitable } from "../contract/adapter.js";
import type { Content, Entry } from "../contract/records.js";
import { deadlineAt, now, within } from "./time.js";

/** Computes a key's next content from its present one. May run more than once. */
export type Revision = (current: Content | undefined) => Awaitable<Content>;

/** A revision that a caller is waiting for. */
export interface Update {
  readonly revise: Revision;
  readonly due: number;
  resolve(): void;
  reject(error: unknown): void;
}

/** What the first `count` updates of a run made of a key. */
export interface Round {
  readonly count: number;
  /** Undefined if every one failed. */
  readonly content: Content | undefined;
  readonly failures: ReadonlyMap<Update, unknown>;
  /** The next update's result, if it was started on `content` and is too slow to wait for. */
  readonly pending: Promise<Content> | undefined;
}

/** How a round runs callbacks. */
export interface Reviser {
  start(update: Update, current: Content | undefined): Awaitable<Content>;
  /** Waits for the first update of the round, however long it may take. */
  awaitFirst(update: Update, result: Promise<Content>): Promise<Content>;
}

/** Revisions share a commit until they have taken this long. */
const ROUND_MILLISECONDS = 50;
const TOO_SLOW = Symbol("too slow");

/** What `entry` holds, as the starting point of a revision. */
export function contentIn(entry: Entry | undefined): Content | undefined {
  if (!entry) return undefined;
  const { kind, data, meta, expiresAt } = entry;
  return { kind, data, meta, ttl: undefined, expiresAt };
}

/** Runs `updates` in turn on `entry`. `started` is the first one's result, if it is under way. */
export async function reviseInTurn(
  entry: Entry | undefined,
  updates: readonly Update[],
  started: Promise<Content> | undefined,
  reviser: Reviser,
): Promise<Round> {
  const failures = new Map<Update, unknown>();
  const end = now() + ROUND_MILLISECONDS;
  let content: Content | undefined;
  let count = 0;
  for (const update of updates) {
    if (count > 0 && now() > end) break;
    let result = count === 0 ? (started as Awaitable<Content> | undefined) : undefined;
    try {
      result ??= reviser.start(update, content ?? contentIn(entry));
      if (!(result instanceof Promise)) content = result;
      else if (count === 0) content = await reviser.awaitFirst(update, result);
      else content = await within(deadlineAt(end), result, () => TOO_SLOW);
    } catch (error) {
      if (error === TOO_SLOW)
        return { count, content, failures, pending: result as Promise<Content> };
      failures.set(update, error);
    }
    count++;
  }
  return { count, content, failures, pending: undefined };
}
