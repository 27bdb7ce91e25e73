import type { KeygroveError } from "../errors.js";
import type { Migration } from "./migration.js";
import type {
  Commit,
  Entry,
  Eviction,
  ExpiryChange,
  Increment,
  Outcome,
  Page,
  Range,
  Scan,
  Tally,
} from "./records.js";
import type { Awaitable, Deadline } from "./waiting.js";

export type { Awaitable, Deadline };

/** What an adapter declares of its backend. Only these select conformance tests. */
export interface Capabilities {
  /** The data outlives the process: a newly built adapter finds the entries and state as they were left. */
  readonly durable: boolean;
  /**
   * Two connections of this adapter see the same data. If those of a second adapter for the store
   * see it too, as another process would, every duty holds between them as well.
   */
  readonly shared: boolean;
  /** A commit is atomic only within one partition. The Store refuses any other. */
  readonly partitioned: boolean;
}

/** A backend and the way to reach it. Creating an adapter does no I/O. */
export interface Adapter {
  /** The kind of backend, such as `"redis"`. */
  readonly name: string;
  /** Where the data is, for people to read. Never holds a password. */
  readonly location: string;
  /** What the backend promises. Read before it is connected. */
  readonly capabilities: Capabilities;
  /** The `maxExpiring` that the adapter was given. The Store keeps to it by calling `evict`. */
  readonly maxExpiring?: number | undefined;
  /** The `next` that a mount was given. An adapter's own factory leaves it out. */
  readonly next?: Adapter | undefined;
  /**
   * Reaches the backend, checks the stored format and sets up a new store. Each Store handle
   * connects once, maybe while others are open, also if the store is not `shared`. A `connect` that
   * fails leaves nothing open.
   */
  connect(deadline: Deadline): Awaitable<Connection>;
}

/**
 * One handle's link to a backend. The Store has validated and encoded everything that arrives here.
 * It may send the same objects again, so change none of them, nor anything that was given back: a
 * driver's reused buffer must be copied.
 *
 * **Calls overlap**, on one connection as between several, and each must be atomic by itself. The
 * Store orders one handle's calls on a key, but `sweep`, `evict` and the calls of locks and caches
 * come at any time, also beside a write of the very key, and whatever `concurrency` says. Another
 * call may come between the items of a `write`, `increment` or `expire`, and between the keys that
 * a `sweep` or `evict` deletes. The Store does not wait for a call whose deadline has passed: the
 * next one on its keys may overlap it, and it no longer counts towards `concurrency`.
 *
 * **Stores** are apart: no call reads, changes, counts or reports a key of another store.
 *
 * **Names** are canonical, so two names are one key only if they are equal strings. Where order is
 * needed, `sortKey(name)` gives it and `nameOf` reverses it. Names, sort keys, versions and meta need
 * a binary collation: case, accents and trailing spaces count. A name has up to 6,145 bytes, and its
 * sort key up to 2,048. A namespaced name, such as `user:/a`, may hold any character, NUL and line
 * breaks too. A sort key never holds NUL.
 *
 * **Expiry** is judged on the backend's clock, read after any wait for a lock. From `expiresAt` on,
 * an entry is absent to every method, swept or not: it has no version, does not count, and did not
 * exist. One reading of the clock judges all keys of a snapshot or a commit, and starts that
 * commit's every `ttl`. A look's reading is taken with its snapshot or just before, not when its
 * rows have come. A write goes by its reading until it commits, even if a read finds the key
 * expired meanwhile. If another call changes or reclaims one of its keys first, or a `writeNow`
 * checks one, it must read the clock and the key again. Any method may reclaim an expired entry, if
 * it tests the expiry in the step that deletes it and tells watchers.
 *
 * **Faults** are thrown as `KeygroveError`. From a method that writes, every code but
 * `OUTCOME_UNKNOWN` promises that nothing was or will be applied, and the Store may then send the
 * work again, whole or in parts. Anything else thrown counts as `OUTCOME_UNKNOWN` from a write and
 * `UNAVAILABLE` from a read. A backend of several nodes reports one node's fault in the slots of
 * the result that it affects.
 *
 * So a call that runs out of time or fails after part of its work must not throw `UNAVAILABLE`. It
 * rolls all of it back, or gives the results so far and a fault in each other slot, or throws
 * `OUTCOME_UNKNOWN`.
 */
export interface Connection {
  /**
   * The entry of each name, in the order asked, from one snapshot per partition. Names may repeat,
   * and there are as many as a caller gives to `getMany`, with no limit.
   */
  read(
    names: readonly string[],
    deadline: Deadline,
  ): Awaitable<(Entry | undefined | KeygroveError)[]>;

  /** The first entries of the ranges, from one snapshot (per partition, if partitioned). */
  scan(scan: Scan, deadline: Deadline): Awaitable<Page>;

  /**
   * Applies the commits in order, each atomically with its checks and at most once, and resolves
   * when they are as durable as the backend makes them. A commit sees those before it; one whose
   * checks fail changes nothing and does not stop the rest. Commits that share no key need no order.
   *
   * A call has up to 512 commits, and 64 MiB of names, data and meta in its mutations. One commit has
   * up to 100,000 keys, and is atomic at any size: if the backend limits a statement, use several in
   * one transaction. A key may have any number of checks.
   *
   * A commit that only deletes may pass these limits: a `deleteTree` that cannot use `erase` sends all
   * of a partition's share in one.
   */
  write(commits: readonly Commit[], deadline: Deadline): Awaitable<(Outcome | KeygroveError)[]>;

  /**
   * Reclaims expired entries with all that indexes them, about `limit` at most. Says how many, and 0
   * only if none is left, a write is in its way or a node did not answer. A key may be written again at
   * any moment, so test its expiry in the step that deletes it. The keys below it stay, and a change
   * log must still give its earlier changes.
   */
  sweep(limit: number, deadline: Deadline): Awaitable<number>;

  /**
   * Releases what `connect` took, and nothing that the user passed in or another connection uses.
   * Its watches and change logs are stopped first. Calls that the Store has given up on may still be
   * in flight, and a `watch` among them is stopped afterwards. A `connect` may overlap this.
   */
  close(): Awaitable<void>;

  /**
   * Deletes the ranges, which are as in a `Scan`, atomically within each partition, and says how many
   * live entries went. Without it the Store lists and then deletes by version, so a key that another
   * handle creates meanwhile may outlive a `deleteTree`.
   */
  erase?(ranges: readonly Range[], deadline: Deadline): Awaitable<number>;

  /**
   * Adds to each key atomically, as a `write` like any other, and gives the number that it held
   * before: 0 if it was absent. The key gets the kind `json` and the data `String(sum)`, and keeps
   * its meta and expiry. No name occurs twice.
   *
   * Undefined declines an increment, and leaves its key as it was. Any may be declined. One must be
   * if the key holds anything but a `json` number, or a sum on the way is past ±(2^53 − 1). For
   * those, and without this member, the Store reads and then commits, which can lose a race.
   */
  increment?(
    increments: readonly Increment[],
    deadline: Deadline,
  ): Awaitable<(number | undefined | KeygroveError)[]>;

  /**
   * Gives each live key its new expiry and version, in order and as a `write` like any other, and
   * keeps its value and meta. False where the key is absent or has another version.
   *
   * Undefined declines a change, and leaves its key as it was. All later ones of that name must
   * then be declined too. For those, and without this member, the Store reads and writes the value.
   */
  expire?(
    changes: readonly ExpiryChange[],
    deadline: Deadline,
  ): Awaitable<(boolean | undefined | KeygroveError)[]>;

  /**
   * Deletes the entries that have an expiry, passed or not, beyond those to keep, and says how many
   * went: 0 only if no more must go, a write is in its way or a node did not answer. The bound is on the
   * whole store, however many nodes it has. Watchers are told.
   *
   * Two calls at once must not go below `keep`, and none may delete a key that a write has just changed
   * so that it would stay. It need not choose again when other keys change. It runs beside the
   * writes, and those with an expiry get a `concurrency` of their own. Without this member
   * `maxExpiring` is refused.
   */
  evict?(eviction: Eviction, deadline: Deadline): Awaitable<number>;

  /**
   * For a backend of several nodes: a round trip to each, which fails if a read from any would.
   * Without it the Store reads one key.
   */
  ping?(deadline: Deadline): Awaitable<void>;

  /**
   * Counts the live entries of the ranges, which are as in a `Scan`, from one snapshot (per
   * partition). A backend that has to visit them stops after about `limit` on each node, expired ones
   * included. `limit` is at least 1.
   *
   * Undefined declines. Then, and without this member, the Store lists the names.
   */
  count?(ranges: readonly Range[], limit: number, deadline: Deadline): Awaitable<Tally | undefined>;

  /**
   * Tells `listener` of every later change by any connection within a few seconds, and resolves to
   * the function that stops it. The removal of an expired entry counts, by whatever call, and a fill
   * need not. A connection may have several listeners, and none is given twice.
   * Without it the Store lists each watched subtree again and again.
   */
  watch?(listener: ChangeListener, deadline: Deadline): Awaitable<() => Awaitable<void>>;

  /**
   * Milliseconds until `sweep` has work: 0 or less if it has some now, `Infinity` if no key has
   * an expiry or this connection lacks the right to write. It only reads, and may err on the early side.
   * An idle handle sends nothing until then. Without it the Store sweeps every few seconds.
   */
  nextSweep?(deadline: Deadline): Awaitable<number>;

  /**
   * Removes this store with its keys and bookkeeping, and nothing of any other. No other
   * connection to it is open, and only `close` follows. A later `connect` finds a new, empty store.
   */
  drop?(deadline: Deadline): Awaitable<void>;

  /**
   * Lets the store be left or filled while apps run. It needs `erase` as well. Without them,
   * `migrate` and the option `next` are refused.
   */
  readonly migration?: Migration;

  /**
   * A `read` of one name that needs no waiting. The Store then skips batching where it can, and
   * calls `read` if this throws.
   */
  readNow?(name: string): Entry | undefined;

  /**
   * A `write` of one commit that needs no waiting and gains nothing from batching. What it throws goes
   * to the caller, and only after `MOVED` is the commit sent again.
   */
  writeNow?(commit: Commit): Outcome;

  /**
   * For a backend of several nodes: equal text for work that needs the same nodes. Only such work
   * shares round trips and `concurrency`, so a node that stalls holds up no other.
   */
  routeOf?(names: readonly string[], ranges: readonly Range[]): string;

  /**
   * How many calls of each kind (reads, scans, writes) are worth having in flight at once. Default 1.
   * It may rise while some of them wait for a lock.
   */
  readonly concurrency?: number;

  /**
   * For a backend across a network: how many calls of each kind can be in flight at once.
   * The Store goes past `concurrency` only while round trips stay short, so that a call does not
   * wait for an idle link. Default: `concurrency`.
   */
  readonly maxInFlight?: number;

  /** Equal for connections to one store, however addressed, and for no others. Default: `location`. */
  readonly identity?: string;
}

/** Takes hints of change. The Store reads the keys again, so a repeated hint does no harm. */
export interface ChangeListener {
  /** These keys were written, deleted or swept, and a read from now on sees it. */
  changed(names: readonly string[]): void;
  /** Hints may have been lost, and are flowing again. The Store then lists all that is watched. */
  missed(): void;
}
