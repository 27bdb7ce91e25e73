import type { Store, StoreOptions } from "@keygrove/core";
import type { Adapter, Awaitable, Capabilities, Connection } from "@keygrove/core/adapter";
import type { Interceptor } from "./intercept.js";

/** The backend under test. */
export interface Target {
  /** The adapter of the store with this name. Each case asks for a new, random name. */
  adapter(store: string): Awaitable<Adapter>;
  /** Puts each handle behind a view, such as a scope, that must behave like a whole store. */
  wrap?: ((store: Store) => Store) | undefined;
  /** Given to every handle. */
  options?: StoreOptions | undefined;
  /**
   * The backend holds nothing of value, so the suite may find out whether `drop` keeps to its store.
   * Without this or `trustDrop` it only clears its stores. Default: only if it is not durable and
   * answers from this process.
   */
  disposable?: boolean | undefined;
  /** `drop` has passed the suite on a disposable backend, so it may be called beside real data. */
  trustDrop?: boolean | undefined;
}

/** How another store is made. */
export interface NeighbourOptions {
  /** What its name has after that of the case's own store. Default: a count. */
  suffix?: string | undefined;
  /** Its whole name, which must be random. On a target that is not called `disposable`, its suffix. */
  name?: string | undefined;
  /** Runs before anything has connected to it, and may leave keys in it. */
  prepare?: ((adapter: Adapter) => Promise<void>) | undefined;
}

/** How a further handle differs from the first. */
export interface HandleOptions extends StoreOptions {
  /** Stands between the Store and the backend, to observe calls or to make them fail. */
  intercept?: Interceptor;
}

/** What a case works with. All that it opens is closed and removed when the case ends. */
export interface Context {
  /** A handle on a new, empty store. */
  readonly store: Store;
  /** As the adapter and the target's options declare them. */
  readonly capabilities: Capabilities;
  /** Opens a further handle. It sees the same keys if the store is shared. */
  open(options?: HandleOptions): Promise<Store>;
  /** Opens another store of the same backend, whose name ends in `suffix`. */
  openNeighbour(suffix: string): Promise<Store>;
  /** The context of another new, empty store of the same backend. */
  another(options?: NeighbourOptions): Promise<Context>;
  /** The adapter of the store, and so outside any `wrap`. */
  readonly adapter: Adapter;
  /** Connects with no Store in between, and so outside any `wrap`. */
  connect(): Promise<Connection>;
  /** Like `connect`, through a newly built adapter, as another process would. */
  connectAnew(): Promise<Connection>;
  /** Closes a connection before the case ends. */
  disconnect(connection: Connection): Promise<void>;
  /** Whether the case may call `drop`. */
  readonly mayDrop: boolean;
  /** Closes every handle and connection. */
  closeAll(): Promise<void>;
  /** Closes every handle, then opens one. */
  reopen(options?: HandleOptions): Promise<Store>;
  /** Like `reopen`, through a newly built adapter, as the next process would. */
  restart(): Promise<Store>;
}
