import { now, startTimer, type Timer } from "../runtime/timers.js";

/** Something that waits, and looks at the time on every tick. */
export interface Waiter {
  onTick(): void;
}

/**
 * The time by which a handle's calls time out, and the one timer that watches them all. It stands
 * still while the event loop is blocked, since a paused process says nothing about the backend.
 */
export class Clock {
  readonly timeout: number;
  /** Milliseconds between two ticks. */
  readonly tick: number;
  /** Whole milliseconds, as of the last tick or `read`. */
  time = 0;
  readonly #waiters = new Set<Waiter>();
  #timer: Timer | undefined;
  #exactTime = 0;
  #readAt = 0;

  constructor(timeout: number) {
    this.timeout = timeout;
    this.tick = Math.min(timeout / 20, 100);
  }

  /** Brings `time` up to date. A gap of more than two ticks was a pause, and counts as two. */
  read(): number {
    const readAt = now();
    this.#exactTime += Math.min(readAt - this.#readAt, Math.max(2 * this.tick, 5));
    this.#readAt = readAt;
    this.time = Math.floor(this.#exactTime);
    return this.time;
  }

  /** The process stays alive while there is a waiter. */
  add(waiter: Waiter): void {
    if (this.#waiters.add(waiter).size > 1) return;
    if (this.#timer) this.#timer.keepAlive(true);
    else this.#start();
  }

  remove(waiter: Waiter): void {
    if (this.#waiters.delete(waiter) && this.#waiters.size === 0) this.#timer?.keepAlive(false);
  }

  #start(): void {
    this.#readAt = now();
    this.#timer = startTimer(() => {
      this.read();
      this.#timer = undefined;
      if (this.#waiters.size > 0) this.#start();
      for (const waiter of this.#waiters) waiter.onTick();
    }, this.tick);
  }
}
