import { KeygroveError, openStore, type Store } from "@keygrove/core";
import {
  type Adapter,
  type Capabilities,
  type Connection,
  deadlineIn,
} from "@keygrove/core/adapter";
import type { HandleOptions, Target } from "./context.js";
import { intercepted } from "./intercept.js";

const CONNECT_TIMEOUT: number = 10_000;

/** What the handles of a target can do: its adapter's capabilities, narrowed by its options. */
export function capabilitiesOf({ capabilities }: Adapter, { options }: Target): Capabilities {
  const { durable, shared, partitioned } = capabilities;
  return { durable, shared, partitioned: partitioned || options?.partitioned === true };
}

/** A store that exists for one case, with everything that the case opened on it. */
export class ScratchStore {
  readonly #target: Target;
  readonly #name: string;
  readonly #opened: Pick<Connection, "close">[] = [];
  #adapter: Adapter;
  /** Set once the store was seen to be empty. Only then is it ours to remove. */
  #claimed: boolean = false;
  #removed: boolean = false;

  constructor(target: Target, name: string, adapter: Adapter) {
    this.#target = target;
    this.#name = name;
    this.#adapter = adapter;
  }

  /** Opens the first handle. Refuses a store with keys in it, which are someone's real data. */
  async claim(): Promise<Store> {
    const root = await this.#keep(await openStore(this.#adapter, this.#target.options));
    if ((await root.count("", { limit: 1 })) > 0) {
      throw new KeygroveError(
        "CONFIG",
        `The new store ${this.#name} already holds keys, so it was left alone. ` +
          "The adapter must give each store name its own keys.",
      );
    }
    this.#claimed = true;
    return this.#wrap(root);
  }

  async open({ intercept, ...options }: HandleOptions = {}): Promise<Store> {
    this.#assertPresent();
    // Connecting first keeps a slow connection from using up a case's short `timeout`.
    const connection = await this.#adapter.connect(deadlineIn(CONNECT_TIMEOUT));
    const adapter = this.#over(intercept ? intercepted(connection, intercept) : connection);
    const root = await openStore(adapter, { ...this.#target.options, ...options });
    return this.#wrap(await this.#keep(root));
  }

  async connect(): Promise<Connection> {
    this.#assertPresent();
    return this.#keep(await this.#adapter.connect(deadlineIn(CONNECT_TIMEOUT)));
  }

  async closeAll(): Promise<void> {
    await Promise.all(this.#opened.splice(0).map((handle) => handle.close()));
  }

  async rebuildAdapter(): Promise<void> {
    this.#adapter = await this.#target.adapter(this.#name);
  }

  /** Closes every handle, then deletes the keys and the store's bookkeeping. */
  async remove(): Promise<void> {
    this.#removed = true;
    try {
      await this.closeAll();
    } finally {
      if (this.#claimed) await this.#erase();
    }
  }

  async #erase(): Promise<void> {
    const connection = await this.#adapter.connect(deadlineIn(CONNECT_TIMEOUT));
    try {
      const borrowed = intercepted(connection, () => ({ close(): void {} }));
      const store = await openStore(this.#over(borrowed), this.#target.options);
      await store.clear().finally(() => store.close());
      await connection.drop?.(deadlineIn(CONNECT_TIMEOUT));
    } finally {
      await connection.close();
    }
  }

  #over(connection: Connection): Adapter {
    const { name, location, capabilities } = this.#adapter;
    return { name, location, capabilities, connect: (): Connection => connection };
  }

  #wrap(root: Store): Store {
    return this.#target.wrap?.(root) ?? root;
  }

  async #keep<T extends Pick<Connection, "close">>(handle: T): Promise<T> {
    if (this.#removed) await handle.close();
    this.#assertPresent();
    this.#opened.push(handle);
    return handle;
  }

  /** A case that ran past its deadline may still be running, and must not bring the store back. */
  #assertPresent(): void {
    if (this.#removed) throw new KeygroveError("CLOSED", "The case has ended.");
  }
}
