import { detach, KeygroveError, openStore, type Store } from "@keygrove/core";
import {
  type Adapter,
  type Awaitable,
  type Connection,
  type Deadline,
  deadlineIn,
  within,
} from "@keygrove/core/adapter";
import { Client } from "../direct/client.js";
import { microtasks } from "../direct/interleavings.js";
import { resending, retrying } from "../direct/resending.js";
import { patienceWith } from "./case.js";
import type { Context, HandleOptions, NeighbourOptions, Target } from "./context.js";
import { intercepted, withConnect } from "./intercept.js";

/** What a Store gives a call by default. */
export const STEP_TIMEOUT: number = 10_000;
/** For removing the keys of the largest cases. */
const CLEAR_TIMEOUT: number = 50_000;

/** How far the removal of a store and its neighbours may go. Each means includes those before. */
export interface Removal {
  /** Whether calls are known to keep to their store. Only then can `means` be `"drop"`. */
  readonly isProven: boolean;
  /** Decided when the first store is claimed. */
  means?: "close" | "clear" | "drop" | undefined;
}

/** A store that exists for one case, with everything that the case opened on it. */
export class ScratchStore {
  readonly removal: Removal;
  readonly #target: Target;
  readonly #name: string;
  readonly #stepTimeout: number;
  readonly #openings: Promise<unknown>[] = [];
  readonly #opened: Pick<Connection, "close">[] = [];
  readonly #neighbours: ScratchStore[] = [];
  /** Set once the store was seen to be empty. Only then is it ours to remove. */
  #claimed: Adapter | undefined;
  #removed: boolean = false;
  /** The first handle's connection, if the case left it open. */
  #keptConnection: Connection | undefined;

  constructor(target: Target, name: string, removal: Removal) {
    this.removal = removal;
    this.#target = target;
    this.#name = name;
    this.#stepTimeout = patienceWith(target, STEP_TIMEOUT);
  }

  /** Opens the first handle. Refuses a store with keys in it, which are someone's real data. */
  claim(prepare?: NeighbourOptions["prepare"]): Promise<Context> {
    return this.#opening(async () => {
      const adapter = await this.#target.adapter(this.#name);
      this.removal.means ??=
        this.removal.isProven && (await mayDrop(this.#target, adapter)) ? "drop" : "clear";
      await prepare?.(adapter);
      const root = this.#keep(
        await openStore(this.#keepingConnection(adapter), this.#target.options),
      );
      if (!prepare && (await root.count("", { limit: 1 })) > 0) {
        throw new KeygroveError(
          "CONFIG",
          `The new store ${this.#name} already holds keys, so it was left alone. ` +
            "The adapter must give each store name its own keys.",
        );
      }
      this.#claimed = adapter;
      return this.#contextOf(adapter, root);
    });
  }

  /** Closes every handle, then deletes the keys and the store's bookkeeping. */
  async remove(): Promise<void> {
    this.#removed = true;
    // A connection that is still being made could set the store up again after its removal.
    await Promise.allSettled(this.#openings);
    try {
      await this.#closeAll();
    } finally {
      await Promise.all([this.#claimed && this.#erase(this.#claimed), this.removeNeighbours()]);
    }
  }

  /** Removes the other stores that the case made, a few at a time, since each takes a connection. */
  async removeNeighbours(): Promise<void> {
    const faults: unknown[] = [];
    while (this.#neighbours.length > 0) {
      const removals = this.#neighbours.splice(0, 4).map((neighbour) => neighbour.remove());
      await Promise.all(removals.map((removal) => removal.catch((fault) => faults.push(fault))));
    }
    if (faults.length > 0) throw faults[0];
  }

  #contextOf(first: Adapter, root: Store): Context {
    let adapter = first;
    const { durable, shared, partitioned } = adapter.capabilities;
    const forced = this.#target.options?.partitioned === true;
    const open = (options?: HandleOptions): Promise<Store> =>
      this.#opening(() => this.#open(adapter, options));
    const reopen = (options?: HandleOptions): Promise<Store> =>
      this.#closeAll().then(() => open(options));
    return {
      store: this.#wrap(root),
      capabilities: { durable, shared, partitioned: partitioned || forced },
      open,
      reopen,
      closeAll: () => this.#closeAll(),
      mayDrop: this.removal.means === "drop",
      restart: async () => {
        adapter = await this.#target.adapter(this.#name);
        return reopen();
      },
      connect: () => this.#connect(() => adapter),
      connectAnew: () => this.#connect(() => this.#target.adapter(this.#name)),
      disconnect: async (connection) => {
        const at = this.#opened.indexOf(connection);
        if (at !== -1) await this.#opened.splice(at, 1)[0]?.close();
      },
      adapter: first,
      another: (options = {}) => this.#claimNeighbour(options),
      openNeighbour: async (suffix) => (await this.#claimNeighbour({ suffix })).store,
    };
  }

  #claimNeighbour({
    name: wanted,
    suffix = wanted ?? `_${this.#neighbours.length}`,
    prepare,
  }: NeighbourOptions): Promise<Context> {
    const name = wanted && this.#target.disposable ? wanted : this.#name + suffix;
    return this.#opening(() => {
      const neighbour = new ScratchStore(this.#target, name, this.removal);
      this.#neighbours.push(neighbour);
      return neighbour.claim(prepare);
    });
  }

  #connect(adapterOf: () => Awaitable<Adapter>): Promise<Connection> {
    return this.#opening(async () =>
      this.#keep(resending(await connectInTime(await adapterOf(), this.#stepTimeout))),
    );
  }

  async #open(adapter: Adapter, { intercept, ...options }: HandleOptions = {}): Promise<Store> {
    // Connecting first keeps a slow connection from using up a case's short `timeout`.
    const connection = await connectInTime(adapter, this.#stepTimeout);
    const ready = withConnect(adapter, () =>
      intercept ? intercepted(connection, intercept) : connection,
    );
    return this.#wrap(this.#keep(await openStore(ready, { ...this.#target.options, ...options })));
  }

  async #closeAll(): Promise<void> {
    await Promise.all(this.#opened.splice(0).map((handle) => handle.close()));
  }

  /** Keeps a connection for the removal, since connecting is most of a case's time on a server. */
  #keepingConnection(adapter: Adapter): Adapter {
    return withConnect(adapter, async (deadline) =>
      intercepted(await adapter.connect(deadline), (connection) => ({
        readNow: connection.readNow?.bind(connection),
        writeNow: connection.writeNow?.bind(connection),
        close: async () => {
          if (this.#removed && this.#claimed) this.#keptConnection = connection;
          else await connection.close();
        },
      })),
    );
  }

  async #erase(adapter: Adapter): Promise<void> {
    if (this.removal.means === "close") return this.#keptConnection?.close();
    const connection = this.#keptConnection ?? (await connectInTime(adapter, this.#stepTimeout));
    const inOneStep = <T>(call: (deadline: Deadline) => Awaitable<T>): Promise<T> =>
      retrying(call, deadlineIn(this.#stepTimeout));
    try {
      const borrowed = intercepted(connection, () => ({ close(): void {} }));
      const ready = withConnect(adapter, () => borrowed);
      const reading = await inOneStep((by) => connection.migration?.readState(by));
      // The case that goes to the highest revision leaves its store open.
      if ((reading?.state?.revision ?? Infinity) < Number.MAX_SAFE_INTEGER) await detach(ready);
      const timeout = patienceWith(this.#target, CLEAR_TIMEOUT);
      const store = await openStore(ready, { ...this.#target.options, timeout });
      await store.clear().finally(() => store.close());
      if (this.removal.means === "drop" && connection.drop)
        await inOneStep((by) => connection.drop?.(by));
      else await sweepOut(connection);
    } finally {
      await connection.close();
    }
  }

  /** A case that was given up on may still be running, and must not bring the store back. */
  #opening<T>(open: () => Promise<T>): Promise<T> {
    if (this.#removed) return Promise.reject(new KeygroveError("CLOSED", "The case has ended."));
    const opening = open();
    this.#openings.push(opening);
    return opening;
  }

  #keep<T extends Pick<Connection, "close">>(handle: T): T {
    this.#opened.push(handle);
    return handle;
  }

  #wrap(root: Store): Store {
    return this.#target.wrap?.(root) ?? root;
  }
}

/** A `connect` that ignored its deadline would keep the removal of the store waiting too. */
function connectInTime(adapter: Adapter, timeout: number): Promise<Connection> {
  const connecting = (async () => adapter.connect(deadlineIn(timeout)))();
  // A second later, so that the adapter's own error comes first.
  return within(deadlineIn(timeout + 1000), connecting, () => {
    connecting.then((late) => late.close()).catch(() => {});
    return new Error(`A connect did not end within its deadline of ${timeout} ms.`);
  });
}

/** What a `drop` that strays would destroy cannot be found out without destroying it. */
async function mayDrop({ trustDrop, disposable }: Target, adapter: Adapter): Promise<boolean> {
  return trustDrop || (disposable ?? isInThisProcess(adapter));
}

/** A backend that is not durable may still be a server, but no reply comes in while microtasks run. */
async function isInThisProcess(adapter: Adapter): Promise<boolean> {
  if (adapter.capabilities.durable) return false;
  const client = await Client.connect(adapter);
  const answer = client.names({ limit: 1 }).then(
    () => true,
    () => false,
  );
  const isAtOnce = await Promise.race([answer, microtasks(1000).then(() => false)]);
  await answer;
  await client.connection.close();
  return isAtOnce;
}

/** A clear may leave expired entries, which no handle would ever sweep. */
async function sweepOut(connection: Connection): Promise<void> {
  const client = new Client(connection);
  // Bounded, since a broken sweep may never say 0.
  for (let round = 0; round < 100 && (await client.sweep(5000)) > 0; round++);
}
