import {
  type ChangeListener,
  type Commit,
  type Connection,
  type Deadline,
  type Entry,
  KeygroveError,
  type Outcome,
  outcomesOf,
  type Page,
  type Range,
  type Scan,
  scatter,
  sortKey,
  sumOfNodes,
} from "@keygrove/core/adapter";
import { CommandRunner } from "./command-runner.js";
import { FORMAT, formatKey, type Layout, prefixOf, type Shard } from "./layout.js";
import { decodeRecord } from "./record.js";
import { lexBounds, scanShards } from "./scan.js";
import { READ } from "./scripts/reads.js";
import { ERASE, PUT, SWEEP, WRITE } from "./scripts/writes.js";
import type { Server } from "./server.js";
import { checkRights, inspectServer, openLayout } from "./set-up.js";
import { Subscription } from "./subscription.js";
import { putArguments, writeArguments } from "./write-plan.js";

type ReadResult = Entry | undefined | KeygroveError;
type Records = (Buffer | null)[];

const [FORMAT_DIGIT, SPACE] = Buffer.from(`${FORMAT} `);

/**
 * How many batches go straight to WRITE after PUT has declined one. The cause, such as a watcher or
 * keys with an expiry, usually persists, and each declined PUT wastes a round trip.
 */
const BATCHES_AFTER_REFUSED_PUT = 100;

/** Connects to one store of `server`. */
export async function connect(
  server: Server,
  store: string,
  deadline: Deadline,
): Promise<Connection> {
  const runner = new CommandRunner(server);
  try {
    const serverIdentity = await inspectServer(runner, deadline);
    const layout = await openLayout(runner, prefixOf(server.keyPrefix, store), deadline);
    await checkRights(runner, layout, deadline);
    return new RedisConnection(
      runner,
      layout,
      `${serverIdentity} ${server.database} ${layout.prefix}`,
    );
  } catch (error) {
    runner.close();
    throw error;
  }
}

class RedisConnection implements Connection {
  readonly concurrency = 2;
  readonly identity: string;
  readonly #runner: CommandRunner;
  readonly #layout: Layout;
  /** Includes the database number, since all databases of a server share its channels. */
  readonly #channel: string;
  #expectsExpiry = false;
  #batchesWithoutPut = 0;

  constructor(runner: CommandRunner, layout: Layout, identity: string) {
    this.#runner = runner;
    this.#layout = layout;
    this.#channel = `${layout.prefix}changes:${runner.server.database}`;
    this.identity = identity;
  }

  read(names: readonly string[], deadline: Deadline): Promise<ReadResult[]> {
    const read = (shard: Shard, share: readonly string[]): Promise<ReadResult[]> =>
      this.#readShard(shard, share, deadline);
    return this.#byShard(names, (name) => name, read, false);
  }

  scan(scan: Scan, deadline: Deadline): Promise<Page> {
    return scanShards(this.#runner, this.#layout.shardsOf(scan.ranges), scan, deadline);
  }

  write(commits: readonly Commit[], deadline: Deadline): Promise<(Outcome | KeygroveError)[]> {
    const write = (shard: Shard, share: readonly Commit[]): Promise<Outcome[]> =>
      this.#writeShard(shard, share, deadline);
    return this.#byShard(commits, firstName, write, true);
  }

  erase(ranges: readonly Range[], deadline: Deadline): Promise<number> {
    const args = [this.#channel, ...lexBounds(ranges)];
    return sumOfNodes(
      this.#layout
        .shardsOf(ranges)
        .map(({ keys }) => this.#runner.run(ERASE, keys, args, deadline)),
    );
  }

  sweep(limit: number, deadline: Deadline): Promise<number> {
    const args = [this.#channel, limit];
    return sumOfNodes(
      this.#layout.shards.map(({ keys }) => this.#runner.run(SWEEP, keys, args, deadline)),
    );
  }

  watch(listener: ChangeListener, deadline: Deadline): Promise<() => void> {
    return new Subscription(this.#runner, this.#layout.shards, this.#channel, listener).start(
      deadline,
    );
  }

  routeOf(names: readonly string[], ranges: readonly Range[]): string {
    if (this.#layout.shards.length === 1) return "";
    const shards =
      ranges.length > 0
        ? this.#layout.shardsOf(ranges)
        : names.map((name) => this.#layout.shardOf(name));
    const nodes = new Set(shards.map(({ slot }) => this.#runner.nodeOf(slot)));
    return [...nodes].sort().join();
  }

  async drop(deadline: Deadline): Promise<void> {
    const { shards, prefix } = this.#layout;
    const keysBySlot = [...shards.map(({ keys }) => keys), [formatKey(prefix)]];
    await Promise.all(
      keysBySlot.map((keys) =>
        this.#runner.call((client) => client.unlink(...keys), deadline, keys[0]),
      ),
    );
  }

  close(): void {
    this.#runner.close();
  }

  #byShard<Item, Result>(
    items: readonly Item[],
    nameOf: (item: Item) => string,
    send: (shard: Shard, share: readonly Item[]) => Promise<(Result | KeygroveError)[]>,
    writes: boolean,
  ): Promise<(Result | KeygroveError)[]> {
    const { shards } = this.#layout;
    if (shards.length === 1) return send(shards[0] as Shard, items);
    return scatter(items, (item) => this.#layout.shardOf(nameOf(item)), send, { writes });
  }

  async #writeShard(
    { keys }: Shard,
    commits: readonly Commit[],
    deadline: Deadline,
  ): Promise<Outcome[]> {
    const puts = this.#batchesWithoutPut-- > 0 ? undefined : putArguments(commits);
    let answers = puts && (await this.#runner.run<Buffer | null>(PUT, keys, puts, deadline));
    if (answers === null) this.#batchesWithoutPut = BATCHES_AFTER_REFUSED_PUT;
    answers ??= await this.#runner.run<Buffer>(
      WRITE,
      keys,
      writeArguments(this.#channel, commits),
      deadline,
    );
    return outcomesOf(commits, answers.toString("latin1"));
  }

  /**
   * Tries a plain HMGET. Falls back on the READ script if the shard's state field is missing or
   * unknown, or if a record has an expiry, which only the server's clock can judge.
   */
  async #readShard(
    shard: Shard,
    names: readonly string[],
    deadline: Deadline,
  ): Promise<ReadResult[]> {
    const fields = names.map(sortKey);
    if (!this.#expectsExpiry) {
      const args = [shard.keys[0], ...fields, ""];
      const records = (await this.#runner.call(
        (client) => client.callBuffer("hmget", args),
        deadline,
      )) as Records;
      const results = isCurrentState(records[names.length]) ? decodeAll(names, records) : undefined;
      if (results && !results.some(hasExpiry)) return results;
    }
    const results = decodeAll(
      names,
      await this.#runner.run<Records>(READ, shard.keys, fields, deadline),
    );
    this.#expectsExpiry =
      results.some(hasExpiry) || (this.#expectsExpiry && !results.some(Boolean));
    return results;
  }
}

function isCurrentState(state: Buffer | null | undefined): boolean {
  return state?.[0] === FORMAT_DIGIT && (state?.[1] ?? SPACE) === SPACE;
}

function firstName({ checks, mutations }: Commit): string {
  return (mutations[0] ?? checks[0])?.name ?? "";
}

function decodeAll(names: readonly string[], records: Records): ReadResult[] {
  return names.map((name, at) => {
    const record = records[at];
    return record ? decodeRecord(name, record) : undefined;
  });
}

function hasExpiry(result: ReadResult): boolean {
  return !(result instanceof KeygroveError) && result?.expiresAt !== undefined;
}
