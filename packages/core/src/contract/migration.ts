import type { KeygroveError } from "../errors.js";
import type { Commit, Entry, Page, Scan } from "./records.js";
import type { Awaitable, Deadline } from "./waiting.js";

/**
 * A backend's record of recent changes. A lease lasts for at least `LEASE_MILLISECONDS`, 30 seconds.
 * After false from `renew`, undefined from `read` or a fault, only `start` or `stop` follows.
 */
export interface ChangeLog {
  /** Takes a lease and puts the cursor at the end. Every commit not yet visible will be logged. */
  start(deadline: Deadline): Awaitable<void>;
  /** Extends the lease. False if it had lapsed. */
  renew(deadline: Deadline): Awaitable<boolean>;
  /**
   * All names logged since the cursor, which moves to the end. Undefined if they cannot all be given,
   * as may be when watchers are told `missed`. A move must then compare the whole store again.
   */
  read(deadline: Deadline): Awaitable<readonly string[] | undefined>;
  /**
   * Releases what `start` took, and no lease that another log or a watch relies on. It may come twice,
   * or with no `start` that succeeded. The log need not work again afterwards.
   */
  stop?(): void;
}

/** The one record by which a store takes part in a move. A store that never did has none. */
export interface StoreState {
  /** A whole number below 2^53, which rises with each new state of the store. */
  readonly revision: number;
  /** `"paused"` and `"closed"` refuse calls alike. Watchers are told only of the second. */
  readonly access: "open" | "paused" | "closed";
  /** One line of ASCII, not empty and under 1 KiB. Adapters store it, and only compare it whole and exactly. */
  readonly note: string;
}

/** A store's state, and when it was read. */
export interface StateReading {
  /** Undefined if the store has none, and so is open. */
  readonly state: StoreState | undefined;
  /** Milliseconds since 1970 on the clock that judges expiry. */
  readonly now: number;
}

/**
 * What `migrate` needs of a backend. All of it works whatever the store's access is.
 *
 * While the access is not `"open"`, every connection's `read`, `scan`, `count`, `write`,
 * `increment`, `expire`, `erase`, `ping`, `readNow` and `writeNow` is refused with `MOVED`, and
 * neither `sweep` nor `evict` deletes anything. Those two may say 0 or be refused, and `nextSweep` may
 * say anything. The refusal is thrown, or stands in every slot. The check is atomic with the call, also
 * for a commit that has only checks. `watch` goes on working, and `drop` removes the state too.
 *
 * Each node checks for itself, so while a `writeState` is under way only some slots may be refused.
 * A `writeState` or `fill` that fails, with any code, may have reached only some nodes. It may then be
 * sent again.
 */
export interface Migration {
  /** Throws what would stop a move out of or into the store, such as a missing right. */
  check(role: "source" | "target", deadline: Deadline): Awaitable<void>;

  /** The latest state, from one place even if the backend has several nodes. */
  readState(deadline: Deadline): Awaitable<StateReading>;

  /**
   * Stores `state` if the present revision is `replaces` (0 for no state), or if the present state has
   * its revision and note already, and says whether it was. Once it gives true, every node obeys the
   * state, and every write that was let in earlier has ended. No node ever goes back to a lower revision.
   *
   * When the access becomes or ceases to be `"closed"`, watchers are told `missed`.
   */
  writeState(replaces: number, state: StoreState, deadline: Deadline): Awaitable<boolean>;

  /** As `Connection.read`. */
  read(
    names: readonly string[],
    deadline: Deadline,
  ): Awaitable<(Entry | undefined | KeygroveError)[]>;

  /** As `Connection.scan`. */
  scan(scan: Scan, deadline: Deadline): Awaitable<Page>;

  /**
   * Applies commits to a store that is at `revision` and not open. They have no checks and no `ttl`,
   * their names are distinct, and each keeps to one partition. As in a `write`, each replaces or deletes
   * what is there, and an expiry may have passed. Their versions come from another store, so one may
   * recur, though never with other content for the same name.
   *
   * In any other state a node applies none, and the call throws `MOVED`. That check is atomic with
   * the fill. With no commits it only checks, on every node.
   */
  fill(revision: number, commits: readonly Commit[], deadline: Deadline): Awaitable<void>;

  /**
   * A log whose `read` gives every change that was committed before it was called, by anyone.
   * Evictions count; reclaimed entries and fills need not, but if given they come as promptly.
   * Several logs may be open, each with its own cursor.
   */
  changeLog(): ChangeLog;
}
