import { deadlineIn } from "../adapter-kit/deadlines.js";
import { hintsOf, type Stop } from "../adapter-kit/hints.js";
import type { ChangeListener, Connection, Deadline } from "../contract/adapter.js";
import { sleep } from "../runtime/timers.js";

const RETRY_MILLISECONDS = 250;

/** A subscription to the changes of whichever store is live. */
export class MovingHints {
  readonly #listener: ChangeListener;
  readonly #live: () => Connection;
  readonly #timeout: number;
  #subscription: { connection: Connection; stop: Stop } | undefined;
  #isMoving = false;
  #isStopped = false;

  constructor(listener: ChangeListener, live: () => Connection, timeout: number) {
    this.#listener = listener;
    this.#live = live;
    this.#timeout = timeout;
  }

  /** Subscribes to the live store if that is another one by now, for as long as that takes. */
  async follow(): Promise<void> {
    if (this.#isMoving) return;
    this.#isMoving = true;
    while (
      !this.#isStopped &&
      this.#subscription &&
      this.#subscription.connection !== this.#live()
    ) {
      await this.subscribe(deadlineIn(this.#timeout)).then(
        () => this.#listener.missed(),
        () => sleep(RETRY_MILLISECONDS),
      );
    }
    this.#isMoving = false;
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#subscription?.stop();
  }

  async subscribe(deadline: Deadline): Promise<void> {
    const connection = this.#live();
    // A new one each time: after a move back, the stop of the earlier watch may still be under way.
    const listener: ChangeListener = {
      changed: (names) => this.#listener.changed(names),
      missed: () => this.#listener.missed(),
    };
    const stop = await hintsOf(connection, listener, deadline);
    if (this.#isStopped) return stop();
    const earlier = this.#subscription;
    this.#subscription = { connection, stop };
    // The store that was left may be down.
    Promise.resolve(earlier?.stop()).catch(() => {});
  }
}
