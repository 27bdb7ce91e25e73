import { checkOptions } from "../arguments.js";
import type { Awaitable } from "../contract/adapter.js";
import type { Check, Entry } from "../contract/records.js";
import { NONE } from "../engine/footprint.js";
import { backOff, deadlineAt, now, timedOut, within } from "../engine/time.js";
import type { Turns } from "../engine/turns.js";
import { unchanged } from "../engine/updates.js";
import { KeygroveError, quoteSome } from "../errors.js";
import type { Key } from "../keys/key.js";
import type { KeyInput } from "../names/key-path.js";
import { commitInOrder, stage, type Writes } from "./commits.js";
import type { SetOptions, Transaction } from "./store.js";
import type { View } from "./view.js";
import { attributesOf } from "./write-options.js";

const MOST_TRIES = 100;

type Body<V, R> = (tx: Transaction<V>) => Awaitable<R>;
type Verdict<R> = { result: R } | { conflicts: readonly string[] };

/**
 * Runs `body` until it commits. Reruns on one handle take `reruns` turns on the keys that they
 * lost on, or all but one of them would lose again.
 */
export async function transact<V, R>(view: View<V>, reruns: Turns, body: Body<V, R>): Promise<R> {
  const { timeout } = view.engine;
  const due = now() + timeout;
  const first = await new Attempt(view, due).run(body, NONE);
  if ("result" in first) return first.result;
  return reruns.hold({ names: first.conflicts, ranges: NONE, writes: true }, async () => {
    let { conflicts } = first;
    for (let tries = 1; tries < MOST_TRIES && (await backOff(tries, due, timeout)); tries++) {
      const verdict = await new Attempt(view, due).run(body, conflicts);
      if ("result" in verdict) return verdict.result;
      conflicts = verdict.conflicts;
    }
    throw outOfTries(view, conflicts);
  });
}

function outOfTries(view: View<unknown>, conflicts: readonly string[]): KeygroveError {
  const keys = conflicts.map((name) => view.names.relative(name));
  const message = `The transaction ran out of tries, as others kept changing ${quoteSome(keys)}. Nothing was written.`;
  return new KeygroveError("CONFLICT", message, { keys });
}

/** One run of a transaction's body. */
class Attempt<V> implements Transaction<V> {
  readonly #view: View<V>;
  readonly #due: number;
  readonly #reads = new Map<string, Awaitable<Entry | undefined>>();
  readonly #writes: Writes = new Map();
  #hasEnded = false;

  constructor(view: View<V>, due: number) {
    this.#view = view;
    this.#due = due;
  }

  async get(key: KeyInput): Promise<V | undefined> {
    const entry = await this.#entry(this.#nameOf(key));
    return entry && this.#view.value(entry);
  }

  async getKey(key: KeyInput): Promise<Key<V> | undefined> {
    const entry = await this.#entry(this.#nameOf(key));
    return entry && this.#view.key(entry);
  }

  set(key: KeyInput, value: V, options?: Omit<SetOptions, "if">): void {
    const name = this.#nameOf(key);
    checkOptions(options, ["ttl", "expiresAt", "meta"]);
    stage(this.#writes, name, this.#view.content(name, value, attributesOf(options, name)));
  }

  delete(key: KeyInput): void {
    stage(this.#writes, this.#nameOf(key), undefined);
  }

  /** `lostOn`: the conflicts of the run before, which are to blame if time runs out in this one. */
  async run<R>(body: Body<V, R>, lostOn: readonly string[]): Promise<Verdict<R>> {
    const { engine } = this.#view;
    const deadline = deadlineAt(this.#due);
    const late = (): Error =>
      lostOn.length > 0
        ? outOfTries(this.#view, lostOn)
        : timedOut("waiting for the body of a transaction", engine.timeout);
    let result: R;
    try {
      result = await within(deadline, body(this), late);
    } catch (error) {
      this.#hasEnded = true;
      // The body may have failed only because it saw keys from before and after another commit.
      const conflicts =
        deadline.remaining() > 0 && this.#reads.size > 1 ? await this.#stale() : NONE;
      if (conflicts.length === 0) throw error;
      return { conflicts };
    }
    this.#hasEnded = true;
    const checks = await this.#checks();
    const { outcome } = await this.#view.withOwnNames(() =>
      commitInOrder(engine, checks, this.#writes, this.#due),
    );
    return outcome.ok ? { result } : { conflicts: outcome.conflicts };
  }

  #nameOf(key: KeyInput): string {
    if (!this.#hasEnded) return this.#view.names.full(key);
    throw new KeygroveError(
      "CLOSED",
      "The transaction has ended. Await its calls inside its body.",
    );
  }

  async #entry(name: string): Promise<Entry | undefined> {
    if (!this.#writes.has(name)) {
      if (!this.#reads.has(name)) this.#reads.set(name, this.#view.engine.read(name));
      return this.#reads.get(name);
    }
    const content = await this.#writes.get(name);
    if (!content || (content.expiresAt ?? Number.POSITIVE_INFINITY) <= Date.now()) return undefined;
    const expiresAt = content.ttl === undefined ? content.expiresAt : Date.now() + content.ttl;
    return { ...content, name, version: "", expiresAt };
  }

  /** A read that failed showed the body nothing, so it needs no check. */
  async #checks(): Promise<Check[]> {
    const names = [...this.#reads.keys()];
    const reads = await Promise.allSettled(this.#reads.values());
    return reads.flatMap((read, at) =>
      read.status === "fulfilled" ? [unchanged(names[at] as string, read.value)] : [],
    );
  }

  /** The keys that changed since they were read. If that cannot be told, the body's error stands. */
  async #stale(): Promise<readonly string[]> {
    return commitInOrder(this.#view.engine, await this.#checks(), new Map(), this.#due).then(
      ({ outcome }) => (outcome.ok ? NONE : outcome.conflicts),
      () => NONE,
    );
  }
}
