import { checkFunction, checkOptions, checkSignal, itemsOf } from "../arguments.js";
import { mapAll } from "../awaitable.js";
import { load, loadInto, refresh } from "../configuration/load.js";
import { lookup } from "../configuration/lookup.js";
import { save } from "../configuration/save.js";
import type { Awaitable } from "../contract/adapter.js";
import type { Entry } from "../contract/records.js";
import { oneMutation } from "../engine/pending-commit.js";
import { pinging, reading } from "../engine/work.js";
import type { LookupTrace } from "../keys/cascade.js";
import type { Key } from "../keys/key.js";
import type { KeySet } from "../keys/key-set.js";
import { prefixPath } from "../names/canonical-name.js";
import { withinInputLimit } from "../names/input-limit.js";
import { type KeyInput, KeyPath } from "../names/key-path.js";
import { invalidKey } from "../names/parsed-name.js";
import { ASYNC_DISPOSE } from "../runtime/dispose.js";
import type { Updates } from "../updates/updates.js";
import { AtomicBuilder } from "./atomic.js";
import type { ChangeFeed } from "./change-feed.js";
import { count } from "./count.js";
import { deleteSelection } from "./delete-tree.js";
import { expire } from "./expire.js";
import { increment } from "./increment.js";
import { INTERNALS, type Internals } from "./internals.js";
import { SELECTING_OPTIONS } from "./list-options.js";
import { listing } from "./listing.js";
import { page } from "./page.js";
import { set } from "./set.js";
import { setMany } from "./set-many.js";
import type { StandardSchemaV1 } from "./standard-schema.js";
import type {
  Atomic,
  Change,
  DeleteOptions,
  ExpireOptions,
  ExpiryOptions,
  KeyPage,
  Listing,
  ListOptions,
  LoadOptions,
  PageOptions,
  SaveOptions,
  SetOptions,
  SetResult,
  Store,
  StoreInfo,
  Transaction,
} from "./store.js";
import { traced, traceMethods } from "./tracing.js";
import { transact } from "./transaction.js";
import { update } from "./update.js";
import { View } from "./view.js";
import { Watch } from "./watch.js";
import { checksOf } from "./write-options.js";

/** What coordinates the calls of a handle and all its scopes. */
export interface Coordinators {
  readonly updates: Updates;
  readonly feed: ChangeFeed;
}

/** The one implementation of `Store`, for whole stores and scopes. `Store` documents each call. */
export class StoreHandle<V> implements Store<V> {
  readonly #view: View<V>;
  readonly #shared: Coordinators;
  #closing: Promise<void> | undefined;

  static {
    traceMethods(StoreHandle.prototype, (store) => store.#view);
  }

  constructor(view: View<V>, shared: Coordinators) {
    this.#view = view;
    this.#shared = shared;
  }

  async get(key: KeyInput): Promise<V | undefined> {
    const found = this.#read(key);
    const entry = found instanceof Promise ? await found : found;
    return entry && this.#view.value(entry);
  }

  async getKey(key: KeyInput): Promise<Key<V> | undefined> {
    const entry = await this.#read(key);
    return entry && this.#view.key(entry);
  }

  async getMany(keys: Iterable<KeyInput>): Promise<(V | undefined)[]> {
    const view = this.#open();
    const names = itemsOf("The names", keys).map((key) => view.names.full(key));
    const entries = names.length === 0 ? [] : await view.engine.inOrder(reading(names));
    return mapAll(entries, (entry) => entry && view.value(entry));
  }

  async has(key: KeyInput): Promise<boolean> {
    return (await this.#read(key)) !== undefined;
  }

  // Not async: a suspended frame would be a quarter of the memory that a waiting set holds.
  set(key: KeyInput, value: V, options?: SetOptions): Promise<SetResult> {
    try {
      return Promise.resolve(set(this.#open(), key, value, options));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  async setMany(
    entries: Iterable<readonly [KeyInput, V, SetOptions?]>,
    options?: ExpiryOptions,
  ): Promise<void> {
    return setMany(this.#open(), entries, options);
  }

  async expire(
    key: KeyInput,
    when: number | Date | null,
    options?: ExpireOptions,
  ): Promise<boolean> {
    const view = this.#open();
    return view.withOwnNames(() => expire(view.engine, view.names.full(key), when, options));
  }

  async delete(key: KeyInput, options?: DeleteOptions): Promise<boolean> {
    const { engine, names } = this.#open();
    const name = names.full(key);
    checkOptions(options, ["if"]);
    const commit = engine.commitOf(checksOf(name, options?.if), oneMutation(name, undefined));
    const outcome = await engine.write(commit);
    return outcome.ok && outcome.existed[0] === true;
  }

  async deleteTree(prefix: KeyInput, options?: ListOptions): Promise<number> {
    const { engine, names } = this.#open();
    const path = prefixPath(withinInputLimit(prefix));
    if (path.toString() === "")
      throw invalidKey(prefix, "deleteTree refuses the root; call the store's clear()");
    return this.#view.withOwnNames(() => deleteSelection(engine, names.select(path, options)));
  }

  async clear(): Promise<number> {
    const { engine, names } = this.#open();
    return this.#view.withOwnNames(() => deleteSelection(engine, names.select()));
  }

  list(prefix?: KeyInput, options?: ListOptions): Listing<Key<V>> {
    const view = this.#view;
    return listing(
      view,
      () => view.names.select(prefix, options),
      true,
      (entry) => view.key(entry),
      (call) => traced(view, "list", prefix ?? "", call),
    );
  }

  names(prefix?: KeyInput, options?: ListOptions): Listing<string> {
    const { names } = this.#view;
    return listing(
      this.#view,
      () => names.select(prefix, options),
      false,
      ({ name }) => names.relative(name),
      (call) => traced(this.#view, "names", prefix ?? "", call),
    );
  }

  async page(prefix?: KeyInput, options?: PageOptions): Promise<KeyPage<V>> {
    return page(this.#open(), prefix, options);
  }

  async count(prefix?: KeyInput, options?: ListOptions): Promise<number> {
    const { engine, names } = this.#open();
    return count(engine, names.select(prefix, options));
  }

  atomic(): Atomic<V> {
    return new AtomicBuilder(this.#view);
  }

  async transaction<R>(body: (tx: Transaction<V>) => Promise<R> | R): Promise<R> {
    const view = this.#open();
    checkFunction("The body", body);
    return view.engine.calls.keep(transact(view, body));
  }

  async update(
    key: KeyInput,
    change: (old: V | undefined) => V | Promise<V>,
    options?: ExpiryOptions,
  ): Promise<V> {
    const view = this.#open();
    return view.withOwnNames(() =>
      update(view, this.#shared.updates, view.names.full(key), change, options),
    );
  }

  increment(key: KeyInput, by = 1, options?: { ttl?: number | undefined }): Promise<number> {
    try {
      const view = this.#open();
      const name = view.names.full(key);
      return Promise.resolve(increment(view, this.#shared.updates, name, by, options));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  async load(prefix?: KeyInput, options: LoadOptions<V> = {}): Promise<KeySet<V>> {
    const view = this.#open();
    checkOptions(options, [...SELECTING_OPTIONS, "after", "into"]);
    const { into, ...selecting } = options;
    const selection = view.names.select(prefix, selecting, true);
    return into === undefined ? load(view, selection) : loadInto(view, selection, into);
  }

  async refresh(keys: KeySet<V>): Promise<boolean> {
    return refresh(this.#open(), keys);
  }

  async save(
    keys: KeySet<V>,
    options?: SaveOptions,
  ): Promise<{ written: number; deleted: number }> {
    const view = this.#open();
    checkOptions(options, ["prefix"]);
    const { prefix = "" } = options ?? {};
    return save(view, keys, prefixPath(withinInputLimit(prefix)));
  }

  async lookup(
    key: KeyInput,
    options?: { trace?: LookupTrace | undefined },
  ): Promise<Key<V> | undefined> {
    const view = this.#open();
    checkOptions(options, ["trace"]);
    return lookup(view, KeyPath.from(withinInputLimit(key)), options?.trace);
  }

  async watch(
    prefix?: KeyInput,
    options?: { signal?: AbortSignal | undefined },
  ): Promise<AsyncIterable<Change<V>>> {
    const view = this.#open();
    checkOptions(options, ["signal"]);
    const signal = options?.signal;
    checkSignal(signal);
    const watch = new Watch(view, view.names.select(prefix));
    return view.engine.calls.keep(watch.start(this.#shared.feed, signal));
  }

  scope<T = V>(
    prefix: KeyInput,
    options?: { schema?: StandardSchemaV1<unknown, T> | undefined },
  ): Store<T> {
    const view = this.#view;
    checkOptions(options, ["schema"]);
    const names = view.names.nested(prefix);
    return new StoreHandle(
      new View<T>(view.engine.nested(), names, view, options?.schema),
      this.#shared,
    );
  }

  async ping(): Promise<number> {
    return this.#open().engine.inOrder(pinging());
  }

  async info(): Promise<StoreInfo> {
    const view = this.#open();
    const { link } = view.engine;
    await link.connect();
    const { partitioned, timeout } = await link.setUp();
    const { name: backend, location, capabilities } = view.engine.adapter;
    return {
      backend,
      location,
      identity: view.identity,
      ...capabilities,
      partitioned: partitioned || capabilities.partitioned,
      timeout,
    };
  }

  close(): Promise<void> {
    this.#closing ??= this.#view.close();
    return this.#closing;
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  [INTERNALS](): Internals<V> {
    const view = this.#view;
    return {
      view,
      forLeases: () => new StoreHandle(new View(view.engine.forLeases(), view.names), this.#shared),
    };
  }

  #open(): View<V> {
    this.#view.requireOpen();
    return this.#view;
  }

  #read(key: KeyInput): Awaitable<Entry | undefined> {
    const { engine, names } = this.#open();
    return engine.read(names.full(key));
  }
}
