import type { Adapter, Capabilities } from "../contract/adapter.js";
import type { Condition } from "../contract/records.js";
import type { LookupStep } from "../keys/cascade.js";
import type { Key } from "../keys/key.js";
import type { KeySet } from "../keys/key-set.js";
import type { KeyInput, Part } from "../names/key-path.js";
import type { StandardSchemaV1 } from "./standard-schema.js";

/** How a Store handle behaves. */
export interface StoreOptions {
  /**
   * Milliseconds that a call, or each step of a paged one, may take. Time in a queue that the
   * backend is working off does not count. Default 10,000.
   */
  timeout?: number | undefined;
  /** Refuse commits that span partitions on any backend, as Redis Cluster does. Default false. */
  partitioned?: boolean | undefined;
  /**
   * Bounds a cache: while more keys than this have an expiry, those nearest to it expire early.
   * Keys without one are never touched. Wins over the adapter's. Default: no bound.
   */
  maxExpiring?: number | undefined;
  /** The store that `migrate` will move the data to. The handle uses whichever of the two is live. */
  next?: Adapter | undefined;
}

/** When a key that is written expires. Give one of the two at most. */
export interface ExpiryOptions {
  /** Milliseconds until the key expires, on the backend's clock. Positive, rounded up. */
  ttl?: number | undefined;
  /** When the key expires, in place of `ttl`. A time that has passed leaves the key absent. */
  expiresAt?: Date | undefined;
}

/** What a set stores beside the value, and when it goes ahead. */
export interface SetOptions extends ExpiryOptions {
  /** Text entries kept beside the value, 64 KiB at most as JSON. `getKey` and `list` give them. */
  meta?: Readonly<Record<string, string>> | undefined;
  /** Write only if the key is `"absent"`, `"present"` or at this `{ version }`. */
  if?: Condition | undefined;
}

/** When a delete goes ahead. */
export interface DeleteOptions {
  /** Delete only if this holds of the key, such as the `{ version }` that `getKey` gave. */
  if?: Condition | undefined;
}

/** When an `expire` goes ahead. */
export interface ExpireOptions {
  /** Change the expiry only if this holds of the key, such as the `{ version }` that it had. */
  if?: Condition | undefined;
}

/** The result of `set`. `ok` is false only when a condition was not met. */
export type SetResult = { ok: true; created: boolean; version: string } | { ok: false };

/** The version of every key that a commit set, or the names whose conditions failed. */
export type CommitResult = { ok: true; version: string } | { ok: false; conflicts: string[] };

/** Which keys at and below a prefix are meant. The bounds apply to the part after the prefix. */
export interface ListOptions {
  /** Only keys whose part after the prefix sorts after this. Parts compare as text: 10 before 9. */
  gt?: Part | undefined;
  /** Only keys whose part after the prefix is this or sorts after it. */
  gte?: Part | undefined;
  /** Only keys whose part after the prefix sorts before this. */
  lt?: Part | undefined;
  /** Only keys whose part after the prefix is this or sorts before it. */
  lte?: Part | undefined;
  /** Only keys whose part after the prefix starts with this text. */
  startsWith?: string | undefined;
  /** How many levels below the prefix to go: 1 is down to direct children. Default: all. */
  depth?: number | undefined;
  /** false: leave out the prefix's own key. Bounds leave it out too. */
  self?: boolean | undefined;
  /** true: only keys in the prefix's partition. */
  partition?: boolean | undefined;
  /** Resume after the key with this whole name, in the direction of travel. See also `page`. */
  after?: KeyInput | undefined;
  /** true: in descending key order. */
  reverse?: boolean | undefined;
  /** At most this many keys, the first in the direction of travel. Default: all. */
  limit?: number | undefined;
}

/** What `load` reads, and where it goes. */
export interface LoadOptions<V = unknown> extends ListOptions {
  /** Add the subtree to this set and return it, so that one `save` covers both. Its edits stay. */
  into?: KeySet<V> | undefined;
}

/** How much of a set is saved. */
export interface SaveOptions {
  /** Only the changes at and below this name, in every namespace if it is plain. The others stay pending. */
  prefix?: KeyInput | undefined;
}

/** Which page of a listing is meant. */
export interface PageOptions extends Omit<ListOptions, "after"> {
  /** The `cursor` of the page before. Empty or null is the start. */
  cursor?: string | null | undefined;
  /** At most this many keys, and at least 1. Default 100. */
  limit?: number | undefined;
}

/** One page of a listing. */
export interface KeyPage<V = unknown> {
  /** In the direction of travel. */
  keys: Key<V>[];
  /** Opaque, URL-safe text that gives the next page. Undefined on the last one. */
  cursor: string | undefined;
}

/** Results in key order, fetched a page at a time. Each iteration starts afresh. */
export interface Listing<T> extends AsyncIterable<T> {
  /** Fetches every page, and holds all the results in memory. */
  toArray(): Promise<T[]>;
}

/** Checks and writes that take effect together. Bad input makes `commit` reject. */
export interface Atomic<V = unknown> {
  /** Makes the commit depend on a key, which it need not write. Judged before any write. */
  check(name: KeyInput, condition: Condition): this;
  /** Adds a set, in place of any earlier write of this key. Its `if` guards the whole commit. */
  set(name: KeyInput, value: V, options?: SetOptions): this;
  /** Adds a delete, in place of any earlier write of this key. Its `if` guards the whole commit. */
  delete(name: KeyInput, options?: DeleteOptions): this;
  /**
   * Applies every write, or none if a condition fails, which gives `{ ok: false, conflicts }`.
   * Rejects with `CROSS_PARTITION` if the keys span mounts, or the partitions of a partitioned
   * store, and with `LIMIT_EXCEEDED` above 100,000 keys or 64 MiB.
   */
  commit(): Promise<CommitResult>;
}

/** The view of a store inside `transaction`. It reads its own writes. */
export interface Transaction<V = unknown> {
  /** The value, or undefined if the key is absent. The commit checks that this has not changed. */
  get(name: KeyInput): Promise<V | undefined>;
  /**
   * Like `get`, with meta, version and expiry. A key set in this transaction has no version yet.
   */
  getKey(name: KeyInput): Promise<Key<V> | undefined>;
  /** Replaces value, meta and expiry when the transaction commits. Nothing is sent until then. */
  set(name: KeyInput, value: V, options?: Omit<SetOptions, "if">): void;
  /** Deletes the key, if it is there, when the transaction commits. */
  delete(name: KeyInput): void;
  /**
   * The same transaction, seen through another scope of the same handle, with its names and schema.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * const [users, emails] = [store.scope<string>("users"), store.scope<number>("emails")];
   * await users.transaction((tx) => {
   *   tx.set(42, "Ada");
   *   tx.in(emails).set(["ada@example.com"], 42);
   * });
   * ```
   */
  in<T>(scope: Store<T>): Transaction<T>;
}

/** A key's new state, from `watch`. */
export type Change<V = unknown> =
  { type: "set"; name: string; key: Key<V> } | { type: "delete"; name: string };

/** What a handle is connected to. Holds no password. */
export interface StoreInfo extends Capabilities {
  /** The adapter's name, such as `"redis"`. */
  readonly backend: string;
  /** Where the data is, for people to read: usually a URL without its password. */
  readonly location: string;
  /** Equal for two handles on the same keys, however they were addressed. */
  readonly identity: string;
  /** The `timeout` option in force, in milliseconds. */
  readonly timeout: number;
}

/**
 * An ordered, transactional key-value store that answers the same on every backend. A missing key
 * or a failed condition is a result; a fault rejects with a `KeygroveError`. `V` types the values
 * and is not checked: for that, give `scope` a schema.
 */
export interface Store<V = unknown> extends AsyncDisposable {
  /**
   * Your own copy of the value, or undefined if the key is absent or has expired.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open<string>("memory:");
   * await store.set("users/42", "Ada");
   * await store.get("users/42"); // "Ada"
   * await store.get(["users", 7]); // undefined
   * ```
   */
  get(name: KeyInput): Promise<V | undefined>;
  /**
   * The value with its meta, version and expiry, or undefined if the key is absent.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open<string>("memory:");
   * await store.set("motd", "Hello", { meta: { author: "ada" } });
   * const key = await store.getKey("motd");
   * key?.meta.author; // "ada"
   * if (key?.version) await store.set("motd", `${key.value}!`, { if: { version: key.version } });
   * ```
   */
  getKey(name: KeyInput): Promise<Key<V> | undefined>;
  /** The values in the order asked, with undefined for each absent key. */
  getMany(names: Iterable<KeyInput>): Promise<(V | undefined)[]>;
  /** Whether the key itself exists and has not expired. Keys below it do not count. */
  has(name: KeyInput): Promise<boolean>;
  /**
   * Replaces value, meta and expiry; `ok` is false only if `options.if` did not hold. A value is
   * JSON data, in which Date, bigint, Map, Set and Uint8Array may occur too, and 16 MiB at most.
   * Undefined, functions, cycles and instances of other classes are `INVALID_VALUE`.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * await store.set("users/42", { name: "Ada", joined: new Date() });
   * const lock = await store.set("locks/report", "worker 1", { if: "absent", ttl: 30_000 });
   * lock.ok; // true
   * ```
   */
  set(name: KeyInput, value: V, options?: SetOptions): Promise<SetResult>;
  /**
   * Sets many keys in few round trips, not atomically: after a fault some may be written. Every
   * entry is validated before any is sent, and one whose `if` fails is skipped. `options` give the
   * expiry of the entries that have none of their own.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * await store.setMany([
   *   ["users/1", "Ada"],
   *   ["users/2", "Grace", { ttl: 60_000 }],
   * ]);
   * ```
   */
  setMany(
    entries: Iterable<readonly [KeyInput, V, SetOptions?]>,
    options?: ExpiryOptions,
  ): Promise<void>;
  /**
   * Changes only the expiry: to a ttl in milliseconds, to a Date, or with null to none. It is a
   * write, so the key gets a new version. False if the key is absent or `options.if` did not hold.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * await store.set("sessions/7", "ada", { ttl: 60_000 });
   * await store.expire("sessions/7", 3_600_000); // true
   * await store.expire("sessions/8", null); // false
   * ```
   */
  expire(name: KeyInput, when: number | Date | null, options?: ExpireOptions): Promise<boolean>;
  /**
   * Deletes one key and none below it. False if it was absent or `options.if` did not hold.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * await store.set("users/42", "Ada");
   * await store.delete("users/42"); // true
   * await store.delete("users/42"); // false
   * ```
   */
  delete(name: KeyInput, options?: DeleteOptions): Promise<boolean>;
  /**
   * Deletes what `list` would give, atomically within each partition, and says how many keys went.
   * Refuses the root: that is `clear`.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * await store.set("logs/2025/12", "old");
   * await store.set("logs/2026/01", "new");
   * await store.deleteTree("logs", { lt: "2026" }); // 1
   * ```
   */
  deleteTree(prefix: KeyInput, options?: ListOptions): Promise<number>;
  /** Deletes every key of this store or scope, and says how many. Not atomic across partitions. */
  clear(): Promise<number>;

  /**
   * The keys at and below `prefix`, or all keys, in key order. A prefix selects whole parts:
   * `users` covers `users/1`, never `users2`. Nothing is read until the listing is iterated, and
   * each page is a snapshot of its own.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * await store.set("orders/2026/1", { total: 30 });
   * for await (const { name, value } of store.list("orders", { gte: "2026", limit: 50 })) {
   *   console.log(name, value);
   * }
   * ```
   */
  list(prefix?: KeyInput, options?: ListOptions): Listing<Key<V>>;
  /**
   * The names of what `list` would give, without fetching values.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * await store.set("users/1", "Ada");
   * await store.set("users/1/email", "ada@example.com");
   * await store.names("users", { depth: 1 }).toArray(); // ["users/1"]
   * ```
   */
  names(prefix?: KeyInput, options?: ListOptions): Listing<string>;
  /**
   * One page of what `list` would give, and the cursor for the next. A key that exists throughout
   * is on exactly one page. The cursor may come from a stranger: a bad one is `INVALID_ARGUMENT`,
   * and none reaches outside the prefix, bounds or scope of this call.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * await store.setMany(["a", "b", "c"].map((id) => [["users", id], id]));
   * const first = await store.page("users", { limit: 2 });
   * const { keys, cursor } = await store.page("users", { limit: 2, cursor: first.cursor });
   * keys.map(({ name }) => name); // ["users/c"]
   * cursor; // undefined
   * ```
   */
  page(prefix?: KeyInput, options?: PageOptions): Promise<KeyPage<V>>;
  /**
   * How many keys `list` would give. The backend counts them, in steps that are each a
   * snapshot. With `depth`, their names are listed instead.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * await store.set("users/1", "Ada");
   * await store.set("users/2", "Grace");
   * await store.count("users"); // 2
   * ```
   */
  count(prefix?: KeyInput, options?: ListOptions): Promise<number>;

  /**
   * Starts a commit: checks and writes that take effect together or not at all. Nothing is sent
   * until `commit`, and a failed condition is not retried.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * const result = await store
   *   .atomic()
   *   .check("emails/ada@example.com", "absent")
   *   .set("emails/ada@example.com", 42)
   *   .set("users/42", { name: "Ada" })
   *   .commit();
   * result.ok; // true
   * ```
   */
  atomic(): Atomic<V>;
  /**
   * Commits what `body` wrote if nothing that it read has changed, and gives its result. Otherwise
   * it runs `body` again, which should therefore have no other effects, and rejects with `CONFLICT`
   * once 100 tries or the timeout are used up. If `body` throws, nothing is written. Only reads
   * through `tx` are checked: a `count` or a listing in the body is not.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open<number>("memory:");
   * await store.set("bank/-/ada", 100);
   * await store.transaction(async (tx) => {
   *   const balance = (await tx.get("bank/-/ada")) ?? 0;
   *   if (balance < 10) throw new Error("Insufficient funds");
   *   tx.set("bank/-/ada", balance - 10);
   *   tx.set("bank/-/grace", ((await tx.get("bank/-/grace")) ?? 0) + 10);
   * });
   * ```
   */
  transaction<R>(body: (tx: Transaction<V>) => Promise<R> | R): Promise<R>;
  /**
   * Stores and gives what `change` makes of the value, which is undefined for an absent key. Keeps
   * the meta, and the expiry unless `options` give one. Loses no other writer's update: `change` may
   * run more than once, so it should have no other effects.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open<string[]>("memory:");
   * await store.update("tags", (tags = []) => [...tags, "new"]); // ["new"]
   * ```
   */
  update(
    name: KeyInput,
    change: (old: V | undefined) => V | Promise<V>,
    options?: ExpiryOptions,
  ): Promise<V>;
  /**
   * Atomically adds `by`, default 1, and gives the sum. An absent key counts as 0, and gets `ttl`
   * (milliseconds); any other keeps its meta and expiry. A value that is not a number, or a sum of
   * integers that is not a safe integer, is `INVALID_VALUE`.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * await store.increment("requests/ada", 1, { ttl: 60_000 }); // 1
   * await store.increment("requests/ada", 5); // 6
   * ```
   */
  increment(name: KeyInput, by?: number, options?: { ttl?: number | undefined }): Promise<number>;

  /**
   * Reads a subtree into a `KeySet` to edit and `save`, from one snapshot (per mount, and per
   * partition on a cluster). A plain prefix brings it from every namespace too. More than 100,000
   * keys or 64 MiB is `LIMIT_EXCEEDED`.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * await store.set("system:/editor/tabs", "4");
   * const settings = await store.load("editor");
   * settings.getAs("editor/tabs", "integer"); // 4
   * ```
   */
  load(prefix?: KeyInput, options?: LoadOptions<V>): Promise<KeySet<V>>;
  /**
   * Brings what others changed into a set from `load`, and says whether the store had changed.
   * Local edits are kept, and win at the next `save`.
   */
  refresh(keys: KeySet<V>): Promise<boolean>;
  /**
   * Writes what changed since the load in one commit. If another writer touched one of those keys,
   * it writes nothing and rejects with `CONFLICT`: `refresh`, then save again. A set that was not
   * loaded from this store is written as it is.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * const settings = await store.load("editor");
   * settings.set("user:/editor/tabs", "2");
   * await store.save(settings); // { written: 1, deleted: 0 }
   * ```
   */
  save(keys: KeySet<V>, options?: SaveOptions): Promise<{ written: number; deleted: number }>;
  /**
   * Finds a plain name in the first of `proc:/`, `dir:/`, `user:/`, `system:/` and `default:/` that
   * has it, then as a plain key, unless its key in `spec:/` gives other rules. A namespaced name is
   * looked up exactly. Undefined if nothing is found. `trace` is told what was tried.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * await store.set("system:/editor/tabs", "4");
   * await store.set("user:/editor/tabs", "2");
   * (await store.lookup("editor/tabs"))?.name; // "user:/editor/tabs"
   * ```
   */
  lookup(
    name: KeyInput,
    options?: { trace?: LookupStep[] | ((step: LookupStep) => void) | undefined },
  ): Promise<Key<V> | undefined>;

  /**
   * Reports later changes at and below `prefix`, by any process and by expiry, and resolves once it
   * is listening. It may skip values in between, but always arrives at the current state. It keeps
   * the name and version of each key, so watch a narrow prefix. `break`, the signal and `close` end
   * it.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("memory:");
   * const changes = await store.watch("users");
   * await store.set("users/42", "Ada");
   * for await (const change of changes) {
   *   console.log(change.name, change.type === "set" ? change.key.value : "deleted");
   *   break;
   * }
   * ```
   */
  watch(
    prefix?: KeyInput,
    options?: { signal?: AbortSignal | undefined },
  ): Promise<AsyncIterable<Change<V>>>;
  /**
   * A view of the keys below `prefix`, under relative names, that cannot reach outside it.
   * `schema`, any Standard Schema, checks values on the way in and out. Closing a scope leaves its
   * parent open.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   * import { z } from "zod";
   *
   * await using store = await open("memory:");
   * const users = store.scope("users", { schema: z.object({ name: z.string() }) });
   * await users.set("42", { name: "Ada" });
   * await store.get("users/42"); // { name: "Ada" }
   * ```
   */
  scope<T = V>(
    prefix: KeyInput,
    options?: { schema?: StandardSchemaV1<unknown, T> | undefined },
  ): Store<T>;
  /**
   * Makes a round trip to the backend, to every master of a cluster and to every mount, and gives
   * its milliseconds. Rejects as a read would, so it suits a health check.
   *
   * @example
   * ```ts
   * import { open } from "keygrove";
   *
   * await using store = await open("sqlite:app.db");
   * console.log(`${await store.ping()} ms`);
   * ```
   */
  ping(): Promise<number>;
  /** What this handle is connected to. Connects if it has not yet, and else sends nothing. */
  info(): Promise<StoreInfo>;
  /**
   * Finishes the calls already accepted, ends watches and disconnects. Later calls are `CLOSED`.
   */
  close(): Promise<void>;
}
