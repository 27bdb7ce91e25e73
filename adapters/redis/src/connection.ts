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
import { FORMAT, formatKey, type Layout, prefixOf, type Shard } from "./layout.js";
import { Link } from "./link.js";
import { decodeRecord } from "./record.js";
import { lexBounds, scanShards } from "./scan.js";
import { READ } from "./scripts/reads.js";
import { ERASE, PUT, SWEEP, WRITE } from "./scripts/writes.js";
import type { Server } from "./server.js";
import { checkRights, inspectServer, openLayout } from "./set-up.js";
import { Subscription } from "./subscription.js";
import { putArguments, writeArguments } from "./write-plan.js";

type Slot = Entry | undefined | KeygroveError;
type Records = (Buffer | null)[];

const [FORMAT_DIGIT, SPACE] = Buffer.from(`${FORMAT} `);

/** What made PUT refuse tends to last, and each refusal costs a round trip. */
const BATCHES_AFTER_REFUSED_PUT = 100;

/** Connects to one store of `server`. */
export async function connect(
  server: Server,
  store: string,
  deadline: Deadline,
): Promise<Connection> {
  const link = new Link(server);
  try {
    const serverIdentity = await inspectServer(link, deadline);
    const layout = await openLayout(link, prefixOf(server.keyPrefix, store), deadline);
    await checkRights(link, layout, deadline);
    return new RedisConnection(
      link,
      layout,
      `${serverIdentity} ${server.database} ${layout.prefix}`,
    );
  } catch (error) {
    link.close();
    throw error;
  }
}

class RedisConnection implements Connection {
  readonly concurrency = 2;
  readonly identity: string;
  readonly #link: Link;
  readonly #layout: Layout;
  /** Channels are shared by all databases of a server, so it names its own. */
  readonly #channel: string;
  #expectsExpiry = false;
  #batchesWithoutPut = 0;

  constructor(link: Link, layout: Layout, identity: string) {
    this.#link = link;
    this.#layout = layout;
    this.#channel = `${layout.prefix}changes:${link.server.database}`;
    this.identity = identity;
  }

  read(names: readonly string[], deadline: Deadline): Promise<Slot[]> {
    const read = (shard: Shard, share: readonly string[]): Promise<Slot[]> =>
      this.#readShard(shard, share, deadline);
    return this.#byShard(names, (name) => name, read, false);
  }

  scan(scan: Scan, deadline: Deadline): Promise<Page> {
    return scanShards(this.#link, this.#layout.shardsOf(scan.ranges), scan, deadline);
  }

  write(commits: readonly Commit[], deadline: Deadline): Promise<(Outcome | KeygroveError)[]> {
    const write = (shard: Shard, share: readonly Commit[]): Promise<Outcome[]> =>
      this.#writeShard(shard, share, deadline);
    return this.#byShard(commits, firstName, write, true);
  }

  erase(ranges: readonly Range[], deadline: Deadline): Promise<number> {
    const args = [this.#channel, ...lexBounds(ranges)];
    return sumOfNodes(
      this.#layout.shardsOf(ranges).map(({ keys }) => this.#link.run(ERASE, keys, args, deadline)),
    );
  }

  sweep(limit: number, deadline: Deadline): Promise<number> {
    const args = [this.#channel, limit];
    return sumOfNodes(
      this.#layout.shards.map(({ keys }) => this.#link.run(SWEEP, keys, args, deadline)),
    );
  }

  watch(listener: ChangeListener, deadline: Deadline): Promise<() => void> {
    return new Subscription(this.#link, this.#layout.shards, this.#channel, listener).start(
      deadline,
    );
  }

  routeOf(names: readonly string[], ranges: readonly Range[]): string {
    if (this.#layout.shards.length === 1) return "";
    const shards =
      ranges.length > 0
        ? this.#layout.shardsOf(ranges)
        : names.map((name) => this.#layout.shardOf(name));
    const nodes = new Set(shards.map(({ slot }) => this.#link.nodeOf(slot)));
    return [...nodes].sort().join();
  }

  async drop(deadline: Deadline): Promise<void> {
    const { shards, prefix } = this.#layout;
    const slots = [...shards.map(({ keys }) => keys), [formatKey(prefix)]];
    await Promise.all(
      slots.map((keys) => this.#link.call((client) => client.unlink(...keys), deadline, keys[0])),
    );
  }

  close(): void {
    this.#link.close();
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
    let answers = puts && (await this.#link.run<Buffer | null>(PUT, keys, puts, deadline));
    if (answers === null) this.#batchesWithoutPut = BATCHES_AFTER_REFUSED_PUT;
    answers ??= await this.#link.run<Buffer>(
      WRITE,
      keys,
      writeArguments(this.#channel, commits),
      deadline,
    );
    return outcomesOf(commits, answers.toString("latin1"));
  }

  /** A plain HMGET does, unless the shard's state is in doubt or the server's clock is needed. */
  async #readShard(shard: Shard, names: readonly string[], deadline: Deadline): Promise<Slot[]> {
    const fields = names.map(sortKey);
    if (!this.#expectsExpiry) {
      const args = [shard.keys[0], ...fields, ""];
      const records = (await this.#link.call(
        (client) => client.callBuffer("hmget", args),
        deadline,
      )) as Records;
      const slots = isCurrentState(records[names.length]) ? decodeAll(names, records) : undefined;
      if (slots && !slots.some(hasExpiry)) return slots;
    }
    const slots = decodeAll(
      names,
      await this.#link.run<Records>(READ, shard.keys, fields, deadline),
    );
    this.#expectsExpiry = slots.some(hasExpiry) || (this.#expectsExpiry && !slots.some(Boolean));
    return slots;
  }
}

function isCurrentState(state: Buffer | null | undefined): boolean {
  return state?.[0] === FORMAT_DIGIT && (state?.[1] ?? SPACE) === SPACE;
}

function firstName({ checks, mutations }: Commit): string {
  return (mutations[0] ?? checks[0])?.name ?? "";
}

function decodeAll(names: readonly string[], records: Records): Slot[] {
  return names.map((name, at) => {
    const record = records[at];
    return record ? decodeRecord(name, record) : undefined;
  });
}

function hasExpiry(slot: Slot): boolean {
  return !(slot instanceof KeygroveError) && slot?.expiresAt !== undefined;
}
