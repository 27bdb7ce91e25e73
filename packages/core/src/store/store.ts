import type { Capabilities } from "../contract/adapter.js";
import type { Condition } from "../contract/records.js";
import type { LookupStep } from "../keys/cascade.js";
import type { Key } from "../keys/key.js";
import type { KeySet } from "../keys/key-set.js";
import type { KeyInput, Part } from "../names/key-path.js";
import type { StandardSchemaV1 } from "./standard-schema.js";

/** How a Store handle behaves. */
export interface StoreOptions {
  /** Milliseconds that a call, or each step of a paged one, may take. Default 10,000. */
  timeout?: number | undefined;
  /** Refuse commits that span partitions, as Redis Cluster does. */
  partitioned?: boolean | undefined;
}

/** What a set stores beside the value, and when it goes ahead. */
export interface SetOptions {
  /** Milliseconds until the key expires, on the backend's clock. Positive, rounded up. */
  ttl?: number | undefined;
  expiresAt?: Date | undefined;
  meta?: Readonly<Record<string, string>> | undefined;
  if?: Condition | undefined;
}

/** When a delete goes ahead. */
export interface DeleteOptions {
  if?: Condition | undefined;
}

/** The result of `set`. `ok` is false only when a condition was not met. */
export type SetResult = { ok: true; created: boolean; version: string } | { ok: false };

/** The result of a commit. */
export type CommitResult = { ok: true; version: string } | { ok: false; conflicts: string[] };

/** Which keys at and below a prefix are meant. The bounds apply to the part after the prefix. */
export interface ListOptions {
  gt?: Part | undefined;
  gte?: Part | undefined;
  lt?: Part | undefined;
  lte?: Part | undefined;
  startsWith?: string | undefined;
  /** 1: down to direct children. */
  depth?: number | undefined;
  /** false: leave out the prefix's own key. Bounds leave it out too. */
  self?: boolean | undefined;
  /** true: only keys in the prefix's partition. */
  partition?: boolean | undefined;
  /** Resume after this key, in the direction of travel. */
  after?: KeyInput | undefined;
  reverse?: boolean | undefined;
  limit?: number | undefined;
}

/** Results in key order, fetched a page at a time. Each iteration starts afresh. */
export interface Listing<T> extends AsyncIterable<T> {
  toArray(): Promise<T[]>;
}

/** Checks and writes that take effect together. Bad input makes `commit` reject. */
export interface Atomic<V = unknown> {
  check(name: KeyInput, condition: Condition): this;
  set(name: KeyInput, value: V, options?: SetOptions): this;
  delete(name: KeyInput, options?: DeleteOptions): this;
  commit(): Promise<CommitResult>;
}

/** The view of a store inside `transaction`. It reads its own writes. */
export interface Transaction<V = unknown> {
  get(name: KeyInput): Promise<V | undefined>;
  getKey(name: KeyInput): Promise<Key<V> | undefined>;
  set(name: KeyInput, value: V, options?: Omit<SetOptions, "if">): void;
  delete(name: KeyInput): void;
}

/** A key's new state, from `watch`. */
export type Change<V = unknown> =
  { type: "set"; name: string; key: Key<V> } | { type: "delete"; name: string };

/** What a handle is connected to. Holds no password. */
export interface StoreInfo extends Capabilities {
  /** The adapter's name, such as `"redis"`. */
  readonly backend: string;
  readonly location: string;
  /** Equal for two handles on the same keys, however they were addressed. */
  readonly identity: string;
  readonly timeout: number;
}

/** An ordered, transactional key-value store that answers the same on every backend. */
export interface Store<V = unknown> extends AsyncDisposable {
  get(name: KeyInput): Promise<V | undefined>;
  /** The value with its meta, version and expiry. */
  getKey(name: KeyInput): Promise<Key<V> | undefined>;
  getMany(names: Iterable<KeyInput>): Promise<(V | undefined)[]>;
  has(name: KeyInput): Promise<boolean>;
  /** Replaces value, meta and expiry. */
  set(name: KeyInput, value: V, options?: SetOptions): Promise<SetResult>;
  /** Fast, not atomic. Every entry is validated before any is sent. */
  setMany(entries: Iterable<readonly [KeyInput, V, SetOptions?]>): Promise<void>;
  /** True if this call removed the key. */
  delete(name: KeyInput, options?: DeleteOptions): Promise<boolean>;
  /** Deletes what `list` would give, atomically within each partition. Refuses the root. */
  deleteTree(prefix: KeyInput, options?: ListOptions): Promise<number>;
  clear(): Promise<number>;

  list(prefix?: KeyInput, options?: ListOptions): Listing<Key<V>>;
  /** Like `list`, without fetching values. */
  names(prefix?: KeyInput, options?: ListOptions): Listing<string>;
  count(prefix?: KeyInput, options?: ListOptions): Promise<number>;

  atomic(): Atomic<V>;
  /** Commits what `body` wrote if nothing that it read has changed; else runs it again. */
  transaction<R>(body: (tx: Transaction<V>) => Promise<R> | R): Promise<R>;
  /** Replaces the value and keeps meta and expiry. `change` may run more than once. */
  update(name: KeyInput, change: (old: V | undefined) => V | Promise<V>): Promise<V>;
  /** Adds to a number and keeps meta and expiry. `ttl` applies when this creates the key. */
  increment(name: KeyInput, by?: number, options?: { ttl?: number | undefined }): Promise<number>;

  /** Reads a subtree from one snapshot. A plain prefix brings it from every namespace too. */
  load(prefix?: KeyInput, options?: ListOptions): Promise<KeySet<V>>;
  /** Brings in what others changed, keeps local edits, and says whether anything came. */
  refresh(keys: KeySet<V>): Promise<boolean>;
  /** Writes what changed since the load in one commit, or rejects with `CONFLICT`. */
  save(keys: KeySet<V>): Promise<{ written: number; deleted: number }>;
  /** Finds a plain name through `spec:/` and the namespaces. `trace` is told what was tried. */
  lookup(
    name: KeyInput,
    options?: { trace?: LookupStep[] | ((step: LookupStep) => void) | undefined },
  ): Promise<Key<V> | undefined>;

  /** Resolves once it is listening. May skip values in between, and ends on the current state. */
  watch(
    prefix?: KeyInput,
    options?: { signal?: AbortSignal | undefined },
  ): Promise<AsyncIterable<Change<V>>>;
  /** A view of the keys below `prefix`, under relative names. */
  scope<T = V>(
    prefix: KeyInput,
    options?: { schema?: StandardSchemaV1<unknown, T> | undefined },
  ): Store<T>;
  /** What this handle is connected to. Connects, if it has not yet. */
  info(): Promise<StoreInfo>;
  /** Finishes the calls already accepted, ends watches and disconnects. */
  close(): Promise<void>;
}
