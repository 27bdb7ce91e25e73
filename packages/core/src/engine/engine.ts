import { asFault } from "../adapter-kit/faults.js";
import type { Adapter, Awaitable } from "../contract/adapter.js";
import type { Check, Commit, Entry, Mutation, Outcome, Range } from "../contract/records.js";
import { crossPartitionError, namesIn } from "../names/partition.js";
import { ALL_KEYS, NONE } from "./footprint.js";
import { PendingCommit } from "./in-flight.js";
import { Link } from "./link.js";
import { Pipeline } from "./pipeline.js";
import { Sweeper } from "./sweeper.js";
import { Turns } from "./turns.js";
import { Versions } from "./versions.js";
import { reading, type Work, writing } from "./work.js";

/** What a handle and all its scopes share. It deals in full names and encoded values. */
export class Engine {
  readonly adapter: Adapter;
  readonly timeout: number;
  readonly partitioned: boolean;
  readonly link: Link;
  /** For the steps of a call that holds a turn. Any other call goes through `inOrder`. */
  readonly pipeline: Pipeline;
  readonly turns: Turns;
  readonly sweeper: Sweeper;
  readonly #versions = new Versions();
  readonly #running = new Set<Promise<unknown>>();

  constructor(adapter: Adapter, timeout: number, partitioned: boolean) {
    this.adapter = adapter;
    this.timeout = timeout;
    this.partitioned = partitioned || adapter.capabilities.partitioned;
    this.link = new Link(adapter, timeout);
    this.pipeline = new Pipeline(this.link, timeout);
    this.turns = new Turns(timeout);
    this.sweeper = new Sweeper(this.link);
  }

  /** Whether `read` and `write` would now finish within the call. */
  get answersAtOnce(): boolean {
    const { connection } = this.link;
    return connection?.readNow !== undefined && connection.writeNow !== undefined && this.#isIdle;
  }

  /** Does `work` after the earlier calls on its keys. */
  inOrder<Request, Result>(work: Work<Request, Result>, due?: number): Promise<Result> {
    if (this.turns.isIdle) return this.pipeline.submit(work, due);
    return this.turns.pass(work, (until) => this.pipeline.submit(work, until), due);
  }

  /** Reads one key in call order: at once if the backend can and nothing is ahead. */
  read(name: string): Awaitable<Entry | undefined> {
    const { connection } = this.link;
    if (connection?.readNow && this.#isIdle) {
      try {
        return connection.readNow(name);
      } catch {
        // The pipeline tries again, and reports the fault if it lasts.
      }
    }
    return this.inOrder(reading(name));
  }

  /** Applies a commit in call order: at once if the backend can and nothing is ahead. */
  write(commit: Commit, due?: number): Awaitable<Outcome> {
    const { connection } = this.link;
    if (!connection?.writeNow || !this.#isIdle) return this.inOrder(writing(commit), due);
    try {
      return connection.writeNow(commit);
    } catch (thrown) {
      throw asFault(thrown, true);
    }
  }

  /** Gives checks and mutations their version, if they keep the partition rule. */
  commitOf(checks: readonly Check[], mutations: readonly Mutation[]): Commit {
    const commit = new PendingCommit(this.#versions.next(), checks, mutations);
    const crossing = this.partitioned && crossPartitionError(namesIn(commit));
    if (crossing) throw crossing;
    if (mutations.some(expires)) this.sweeper.expectExpiry();
    return commit;
  }

  /** Makes `close` wait for a call that at times holds neither a turn nor a job. */
  async keepOpenFor<T>(call: Promise<T>): Promise<T> {
    this.#running.add(call);
    try {
      return await call;
    } finally {
      this.#running.delete(call);
    }
  }

  /** Resolves once the steps and turns so far on `ranges` have settled. */
  settled(ranges: readonly Range[]): Promise<void> {
    const footprint = { names: NONE, ranges, writes: false };
    return this.turns.settled(footprint).then(() => this.pipeline.settled());
  }

  /** Finishes the calls already accepted, then disconnects. */
  async close(): Promise<void> {
    while (!this.#isIdle || this.#running.size > 0) {
      await Promise.allSettled(this.#running);
      await this.turns.settled(ALL_KEYS);
      await this.pipeline.settled();
    }
    this.pipeline.stop();
    await this.sweeper.stop();
    await this.link.close();
  }

  get #isIdle(): boolean {
    return this.pipeline.isIdle && this.turns.isIdle;
  }
}

function expires({ content }: Mutation): boolean {
  return content !== undefined && (content.ttl !== undefined || content.expiresAt !== undefined);
}
