import type { Awaitable } from "../contract/adapter.js";
import type { Check, Content, Entry } from "../contract/records.js";
import { KeygroveError, quote } from "../errors.js";
import type { Engine } from "./engine.js";
import { NONE } from "./footprint.js";
import { reading, writing } from "./job.js";
import { backOff, deadlineAt, now, timedOut, within } from "./time.js";
import type { Turn } from "./turns.js";

/** Computes a key's next content from its present one. May run more than once. */
export type Revision = (current: Content | undefined) => Awaitable<Content>;

/** Revisions share a commit until they have taken this long. */
const ROUND_MILLISECONDS = 50;
/** A callback slower than this may itself be waiting for a later call, which is then let through. */
const PATIENCE_MILLISECONDS = 1000;

interface Update {
  readonly revise: Revision;
  readonly due: number;
  resolve(): void;
  reject(error: unknown): void;
}

/** The condition that a key is still as `entry` shows it. */
export function unchanged(name: string, entry: Entry | undefined): Check {
  return { name, condition: entry ? { version: entry.version } : "absent" };
}

/** Read-modify-write of single keys. Updates that follow each other share a read and a commit. */
export class Updates {
  readonly #engine: Engine;
  /** The latest run on each name, while more can join it. */
  readonly #open = new Map<string, { turn: Turn; updates: Update[] }>();

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** Resolves once the last result of `revise` is stored. */
  apply(name: string, revise: Revision): Promise<void> {
    return new Promise((resolve, reject) => {
      const update = { revise, due: now() + this.#engine.timeout, resolve, reject };
      const open = this.#open.get(name);
      if (open && !open.turn.isFollowed) open.updates.push(update);
      else void this.#engine.keepOpenFor(this.#run(name, [update]));
    });
  }

  async #run(name: string, updates: Update[]): Promise<void> {
    let turn!: Turn;
    try {
      await this.#engine.turns.hold(
        { names: [name], ranges: NONE, writes: true },
        () => this.#finishAll(name, updates, turn),
        (entered) => {
          turn = entered;
          this.#open.set(name, { turn, updates });
        },
      );
    } catch (error) {
      this.#stopJoining(name, updates);
      for (const update of updates) update.reject(error);
    }
  }

  #stopJoining(name: string, updates: Update[]): void {
    if (this.#open.get(name)?.updates === updates) this.#open.delete(name);
  }

  /** Takes each update off `updates` as it settles. */
  async #finishAll(name: string, updates: Update[], turn: Turn): Promise<void> {
    const { pipeline, timeout } = this.#engine;
    let losses = 0;
    for (let oldest = updates[0]; oldest; oldest = updates[0]) {
      const [entry] = await pipeline.submit(reading([name]), oldest.due);
      this.#stopJoining(name, updates);
      const { content, failures, count } = await this.#revise(entry, updates, turn);
      const mutations = content ? [{ name, content }] : NONE;
      const commit = this.#engine.commitOf([unchanged(name, entry)], mutations);
      try {
        const due = (updates[count - 1] as Update).due;
        // With nothing to write, the read alone justifies the failures.
        const isStored = !content || (await pipeline.submit(writing(commit), due)).ok;
        if (!isStored && (await backOff(++losses, oldest.due, timeout))) continue;
        if (!isStored) throw outrun(name);
        losses = 0;
        for (const update of updates.splice(0, count)) {
          if (failures.has(update)) update.reject(failures.get(update));
          else update.resolve();
        }
      } catch (error) {
        for (const update of updates.splice(0, count)) update.reject(failures.get(update) ?? error);
      }
    }
  }

  /** Runs the first `count` revisions in turn. `content` is undefined if every one failed. */
  async #revise(
    entry: Entry | undefined,
    updates: readonly Update[],
    turn: Turn,
  ): Promise<{ content: Content | undefined; failures: Map<Update, unknown>; count: number }> {
    const stored = entry && { ...entry, ttl: undefined };
    const failures = new Map<Update, unknown>();
    const end = now() + ROUND_MILLISECONDS;
    let content: Content | undefined;
    let count = 0;
    for (const update of updates) {
      if (count > 0 && now() > end) break;
      count++;
      try {
        const next = this.#engine.turns.callInside(turn, () => update.revise(content ?? stored));
        content = next instanceof Promise ? await this.#awaitCallback(next, update, turn) : next;
      } catch (error) {
        failures.set(update, error);
      }
    }
    return { content, failures, count };
  }

  async #awaitCallback(result: Promise<Content>, { due }: Update, turn: Turn): Promise<Content> {
    const { timeout } = this.#engine;
    const impatience = setTimeout(turn.release, Math.min(PATIENCE_MILLISECONDS, timeout / 2));
    try {
      return await within(deadlineAt(due), result, () =>
        timedOut(`waiting for the update of ${quote(turn.footprint.names.join())}`, timeout),
      );
    } finally {
      clearTimeout(impatience);
    }
  }
}

function outrun(name: string): KeygroveError {
  return new KeygroveError(
    "CONFLICT",
    `Other writers kept changing ${quote(name)} until the timeout, and nothing was written. Try again.`,
    { keys: [name] },
  );
}
