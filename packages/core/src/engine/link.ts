import { asFault } from "../adapter-kit/faults.js";
import type { Adapter, Awaitable, Connection, Deadline } from "../contract/adapter.js";
import { KeygroveError } from "../errors.js";
import { deadlineIn, timedOut, within } from "./time.js";

/** The error for a call on a store that was closed. */
export function closedError(): KeygroveError {
  return new KeygroveError("CLOSED", "The store is closed. Open it again to use it.");
}

/** A handle's connection, made when first needed. A failed attempt is repeated by the next call. */
export class Link {
  connection: Connection | undefined;
  readonly #adapter: Adapter;
  readonly #timeout: number;
  #connecting: Promise<Connection> | undefined;
  #isClosed = false;

  constructor(adapter: Adapter, timeout: number) {
    this.#adapter = adapter;
    this.#timeout = timeout;
  }

  connect(): Promise<Connection> {
    if (this.#isClosed) return Promise.reject(closedError());
    this.#connecting ??= this.bounded(
      `connecting to ${this.#adapter.location}`,
      (deadline) => this.#adapter.connect(deadline),
      (late) => late.close(),
    ).then(
      (connection) => {
        this.connection = connection;
        return connection;
      },
      (error) => {
        this.#connecting = undefined;
        throw error;
      },
    );
    return this.#connecting;
  }

  /** Calls the adapter outside the pipeline, within the timeout. A late result is `discard`ed. */
  async bounded<T>(
    doing: string,
    call: (deadline: Deadline) => Awaitable<T>,
    discard?: (late: T) => unknown,
  ): Promise<T> {
    try {
      // The adapter's deadline is the sooner one, so that its more exact error is the one seen.
      const result = Promise.resolve(call(deadlineIn(this.#timeout * 0.9)));
      return await within(deadlineIn(this.#timeout * 0.95), result, () => {
        result.then(discard).catch(() => {});
        return timedOut(doing, this.#timeout);
      });
    } catch (thrown) {
      throw asFault(thrown, false);
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    const connection = await this.#connecting?.catch(() => undefined);
    this.connection = undefined;
    await this.bounded("closing the connection", () => connection?.close());
  }
}
