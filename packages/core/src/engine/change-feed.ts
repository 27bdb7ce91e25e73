import { hintsOf, type Stop } from "../adapter-kit/hints.js";
import type { Awaitable, ChangeListener, Deadline } from "../contract/adapter.js";
import type { Engine } from "./engine.js";

/** One subscription to the backend for all the watches of a handle. */
export class ChangeFeed {
  readonly #engine: Engine;
  readonly #listeners = new Set<ChangeListener>();
  #subscription: Promise<Stop> | undefined;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** Resolves, once `listener` gets every later change, to the function that ends that. */
  async listen(listener: ChangeListener): Promise<() => void> {
    const { sweeper } = this.#engine;
    const leave = (): void => {
      this.#listeners.delete(listener);
      sweeper.watches = this.#listeners.size;
      if (this.#listeners.size === 0) this.#unsubscribe();
    };
    sweeper.watches = this.#listeners.add(listener).size;
    sweeper.hurry();
    this.#subscription ??= this.#subscribe();
    try {
      await this.#subscription;
      return leave;
    } catch (error) {
      leave();
      throw error;
    }
  }

  async #subscribe(): Promise<Stop> {
    const { link } = this.#engine;
    const connection = await link.connect();
    const everyone: ChangeListener = {
      changed: (names) => {
        for (const listener of this.#listeners) listener.changed(names);
      },
      missed: () => {
        for (const listener of this.#listeners) listener.missed();
      },
    };
    const start = (deadline: Deadline): Awaitable<Stop> => hintsOf(connection, everyone, deadline);
    return link.bounded("starting to watch", start, (stop) => stop());
  }

  #unsubscribe(): void {
    const stopped = this.#subscription?.then((stop) =>
      this.#engine.link.bounded("ending a watch", stop),
    );
    this.#subscription = undefined;
    // Nobody is left to tell of a failure, and closing the connection ends the hints anyway.
    if (stopped) this.#engine.keepOpenFor(stopped).catch(() => {});
  }
}
