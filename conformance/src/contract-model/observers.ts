// The watches and change logs on a store, and what each is owed.
import assert from "node:assert/strict";
import {
  type Awaitable,
  type ChangeListener,
  type ChangeLog,
  type Connection,
  LEASE_MILLISECONDS,
  type StoreState,
} from "@keygrove/core/adapter";
import { ample, retrying } from "../direct/resending.js";
import { eventually } from "../suite/assertions.js";
import { type Mismatch, show } from "./call.js";

/** A watch or a change log. Calls are numbered, and a hint counts for those begun before it. */
export interface Observer {
  readonly connection: Connection;
  /** Notes that the call with this number changed these keys. */
  owe(names: readonly string[], call: number): void;
  /** Notes that the keys have expired. Whatever reclaims them must say so, by the next `onSwept`. */
  onLapsed?(names: readonly string[], call: number): void;
  onSwept?(): void;
  onState?(before: StoreState | undefined, state: StoreState, call: number): void;
  /** Waits until it has been told all that it is owed, or says what it was not. */
  settle(): Promise<Mismatch | undefined>;
  stop(): Awaitable<void>;
}

/** What an observer knows of its store. */
export interface Observed {
  /** How many calls have begun. */
  readonly calls: number;
  /** Every name that was sent to it. */
  readonly sent: ReadonlySet<string>;
}

/** Watches through a connection that has `watch`. */
export class Watch implements Observer, ChangeListener {
  readonly connection: Connection;
  readonly #store: Observed;
  readonly #owed: Map<string, number> = new Map();
  readonly #lapsed: Map<string, number> = new Map();
  readonly #heard: Map<string, number> = new Map();
  #missedOwed: number = -1;
  #missedHeard: number = -1;
  #stop: (() => Awaitable<void>) | undefined;

  private constructor(connection: Connection, store: Observed) {
    this.connection = connection;
    this.#store = store;
  }

  static async start(connection: Connection, store: Observed): Promise<Watch> {
    const watch = new Watch(connection, store);
    watch.#stop = await retrying((by) => connection.watch?.(watch, by));
    return watch;
  }

  changed(names: readonly string[]): void {
    for (const name of names) this.#heard.set(name, this.#store.calls);
  }

  missed(): void {
    this.#missedHeard = this.#store.calls;
  }

  owe(names: readonly string[], call: number): void {
    for (const name of names) {
      this.#owed.set(name, call);
      this.#lapsed.delete(name);
    }
  }

  onLapsed(names: readonly string[], call: number): void {
    for (const name of names) this.#lapsed.set(name, call);
  }

  onSwept(): void {
    for (const [name, call] of this.#lapsed) this.owe([name], call);
  }

  onState(before: StoreState | undefined, { access }: StoreState, call: number): void {
    if ((before?.access === "closed") !== (access === "closed")) this.#missedOwed = call;
    // A fill may now take them away, and tell nobody.
    if (access !== "open") this.#lapsed.clear();
  }

  async settle(): Promise<Mismatch | undefined> {
    await eventually(() => assert.ok(!this.#debt())).catch(() => {});
    return this.#debt() ?? strangerIn("A hint", this.#heard.keys(), this.#store);
  }

  stop(): Awaitable<void> {
    return this.#stop?.();
  }

  #debt(): Mismatch | undefined {
    if (this.#missedHeard < this.#missedOwed)
      return {
        text: "A watcher was not told `missed` when the store closed or ceased to be closed.",
      };
    for (const [name, call] of this.#owed) {
      if (Math.max(this.#heard.get(name) ?? -1, this.#missedHeard) < call)
        return { name, text: `A watcher got no hint of the last change of ${show(name)}.` };
      this.#owed.delete(name);
    }
    return undefined;
  }
}

/** Follows the change log of a connection that has `migration`. */
export class Log implements Observer {
  readonly connection: Connection;
  readonly #store: Observed;
  readonly #log: ChangeLog;
  #owed: string[] = [];
  #leasedAt: number = performance.now();

  private constructor(connection: Connection, store: Observed) {
    this.connection = connection;
    this.#store = store;
    this.#log = connection.migration?.changeLog() as ChangeLog;
  }

  static async start(connection: Connection, store: Observed): Promise<Log> {
    const log = new Log(connection, store);
    await retrying((by) => log.#log.start(by));
    return log;
  }

  owe(names: readonly string[]): void {
    this.#owed = this.#owed.concat(names);
  }

  async settle(): Promise<Mismatch | undefined> {
    const owed = this.#owed.splice(0);
    // A read must be right by itself for as long as the lease lasts.
    const isOld = performance.now() - this.#leasedAt > LEASE_MILLISECONDS / 6;
    if (isOld) this.#leasedAt = performance.now();
    const logged =
      !isOld || (await this.#log.renew(ample())) ? await this.#log.read(ample()) : undefined;
    if (logged === undefined) return void (await retrying((by) => this.#log.start(by)));
    const known = new Set(logged);
    const name = owed.find((one) => !known.has(one));
    if (name === undefined) return strangerIn("A change log", known, this.#store);
    return { name, text: `A change log lacks the last change of ${show(name)}.` };
  }

  stop(): void {
    this.#log.stop?.();
  }
}

function strangerIn(
  subject: string,
  names: Iterable<string>,
  { sent }: Observed,
): Mismatch | undefined {
  const name = [...names].find((one) => !sent.has(one));
  if (name === undefined) return undefined;
  return { text: `${subject} named ${show(name)}, which was never a key of the store.` };
}
