import type { Check, Content, Entry, Outcome } from "../contract/records.js";
import { KeygroveError, quote } from "../errors.js";
import type { Engine } from "./engine.js";
import { NONE } from "./footprint.js";
import {
  contentIn,
  type Reviser,
  type Revision,
  reviseInTurn,
  type Update,
} from "./revision-round.js";
import { backOff, deadlineAt, now, timedOut, within } from "./time.js";
import type { Turn } from "./turns.js";
import { reading, writing } from "./work.js";

/** A callback slower than this may itself be waiting for a later call, which is then let through. */
const PATIENCE_MILLISECONDS = 1000;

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

  /** Like `apply`, without any waiting. False if it could not be done so, and nothing was. */
  applyAtOnce(name: string, revise: Revision): boolean {
    const engine = this.#engine;
    if (!engine.answersAtOnce) return false;
    const entry = engine.read(name);
    const content = entry instanceof Promise ? entry : revise(contentIn(entry));
    if (entry instanceof Promise || content instanceof Promise) {
      Promise.resolve(content).catch(() => {});
      return false;
    }
    // Checked all the same: a backend that answers at once can still be shared with other processes.
    const commit = engine.commitOf([unchanged(name, entry)], [{ name, content }]);
    return (engine.write(commit) as Outcome).ok;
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
    const reviser = this.#reviser(name, updates, turn);
    let losses = 0;
    let ahead: { version: string | undefined; result: Promise<Content> } | undefined;
    for (let oldest = updates[0]; oldest; oldest = updates[0]) {
      const entry = await pipeline.submit(reading(name), oldest.due);
      this.#stopJoining(name, updates);
      const started = ahead?.version === entry?.version ? ahead?.result : undefined;
      const { content, failures, count, pending } = await reviseInTurn(
        entry,
        updates,
        started,
        reviser,
      );
      ahead = undefined;
      const mutations = content ? [{ name, content }] : NONE;
      const commit = this.#engine.commitOf([unchanged(name, entry)], mutations);
      try {
        const due = (updates[count - 1] as Update).due;
        // With nothing to write, the read alone justifies the failures.
        const isStored = !content || (await pipeline.submit(writing(commit), due)).ok;
        if (!isStored && (await backOff(++losses, oldest.due, timeout))) continue;
        if (!isStored) throw outrun(name);
        losses = 0;
        ahead = pending && { version: content ? commit.version : entry?.version, result: pending };
        for (const update of updates.splice(0, count)) {
          if (failures.has(update)) update.reject(failures.get(update));
          else update.resolve();
        }
      } catch (error) {
        for (const update of updates.splice(0, count)) update.reject(failures.get(update) ?? error);
      }
    }
  }

  #reviser(name: string, updates: Update[], turn: Turn): Reviser {
    const { turns, timeout } = this.#engine;
    const letOthersThrough = (): void => {
      const behind = updates.splice(1);
      turn.release();
      if (behind.length > 0) void this.#engine.keepOpenFor(this.#run(name, behind));
    };
    return {
      start: ({ revise }, current) => turns.callInside(turn, () => revise(current)),
      async awaitFirst({ due }, result) {
        const impatience = setTimeout(
          letOthersThrough,
          Math.min(PATIENCE_MILLISECONDS, timeout / 2),
        );
        const late = (): Error => timedOut(`waiting for the update of ${quote(name)}`, timeout);
        return within(deadlineAt(due), result, late).finally(() => clearTimeout(impatience));
      },
    };
  }
}

function outrun(name: string): KeygroveError {
  return new KeygroveError(
    "CONFLICT",
    `Other writers kept changing ${quote(name)} until the timeout, and nothing was written. Try again.`,
    { keys: [name] },
  );
}
