import { deadlineIn, within } from "../adapter-kit/deadlines.js";
import type { Connection, Deadline } from "../contract/adapter.js";

const LONGEST_WAIT = 1000;

/** Sweeps several backends, so that one that fails or stalls does not slow the sweeps of the rest. */
export class MountSweeps {
  readonly #connections: readonly Connection[];
  readonly #sweeping = new Set<Connection>();
  /** Those whose last sweep failed are swept again, and not waited for. */
  readonly #failing = new Set<Connection>();
  /** Reclaimed, and not yet reported. */
  #reclaimed = 0;

  constructor(connections: readonly Connection[]) {
    this.#connections = connections;
  }

  async sweep(limit: number, deadline: Deadline): Promise<number> {
    const awaited = this.#connections
      .filter((connection) => !this.#sweeping.has(connection))
      .map((connection) => {
        const sweep = this.#sweepOne(connection, limit, deadline);
        return this.#failing.has(connection) ? undefined : sweep;
      });
    const wait = deadlineIn(Math.min(deadline.remaining() / 4, LONGEST_WAIT));
    await within(wait, Promise.all(awaited), () => undefined).catch(() => {});
    const reclaimed = this.#reclaimed;
    this.#reclaimed = 0;
    return reclaimed;
  }

  async #sweepOne(connection: Connection, limit: number, deadline: Deadline): Promise<void> {
    this.#sweeping.add(connection);
    try {
      const reclaimed = await connection.sweep(limit, deadline);
      this.#reclaimed += reclaimed;
      this.#failing.delete(connection);
    } catch {
      this.#failing.add(connection);
    }
    this.#sweeping.delete(connection);
  }
}
