import { deadlineIn, within } from "@keygrove/core/adapter";
import pg from "pg";

/** The timeout is waited out in slices, so that a pause of the process uses up only one. */
const SLICES = 10;

/**
 * A client whose login ends within `connectTimeout` and leaves no socket open if it fails. pg's own
 * `connectionTimeoutMillis` would count pauses, and would run on an app's fake timers.
 */
export class BoundedClient extends pg.Client {
  readonly #timeout: number;

  constructor(config: pg.ClientConfig & { connectTimeout?: number } = {}) {
    super(config);
    this.#timeout = config.connectTimeout ?? 0;
  }

  override connect(): Promise<pg.Client>;
  override connect(callback: (error: Error) => void): void;
  override connect(callback?: (error: Error) => void): unknown {
    if (!callback) return super.connect();
    const ended = new Promise<void>((resolve) => {
      super.connect((error: Error) => {
        resolve();
        // When pg itself gives up on a login, as for want of a password, it leaves the socket open.
        if (error) this.connection.stream.destroy();
        callback(error);
      });
    });
    return this.#cutOffUnless(ended);
  }

  async #cutOffUnless(ended: Promise<void>): Promise<void> {
    for (let slice = 0; slice < SLICES; slice++) {
      const isLate = await within(deadlineIn(this.#timeout / SLICES), ended, () => true).catch(
        Boolean,
      );
      if (!isLate) return;
    }
    this.connection.stream.destroy(new Error("No answer came within the timeout"));
  }
}
