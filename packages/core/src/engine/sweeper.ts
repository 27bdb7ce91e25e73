import type { Link } from "./link.js";
import { keepAlive } from "./time.js";

const ENTRIES_A_STEP = 1000;
const BRISK_PAUSE = 500;
const LONGEST_PAUSE = 8000;

/** Reclaims expired entries in the background, often while some are expected and seldom otherwise. */
export class Sweeper {
  /** Watches learn of expiry from sweeps, so those stay brisk while there is one. */
  watches = 0;
  readonly #link: Link;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #sweeping: Promise<void> | undefined;
  #pause = BRISK_PAUSE;
  #hasWrittenExpiry = false;
  #hasSwept = false;
  #isStopped = false;

  constructor(link: Link) {
    this.#link = link;
    this.#schedule();
  }

  /** Tells it that a key with an expiry is being written. */
  expectExpiry(): void {
    this.#hasWrittenExpiry = true;
    this.hurry();
  }

  /** Goes back to the brisk pace. */
  hurry(): void {
    if (this.#pause === BRISK_PAUSE) return;
    this.#pause = BRISK_PAUSE;
    this.#schedule();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#timer);
    // Without this, a store used only by short-lived programs would never be swept.
    if (this.#hasWrittenExpiry && !this.#hasSwept) this.#sweeping ??= this.#sweep();
    await this.#sweeping;
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    if (this.#isStopped) return;
    this.#timer = Sweeper.#wakeLater(new WeakRef(this), this.#pause);
    keepAlive(this.#timer, false);
  }

  /** The timer holds no strong reference, so a store that nobody closes can still be collected. */
  static #wakeLater(weak: WeakRef<Sweeper>, pause: number): ReturnType<typeof setTimeout> {
    return setTimeout(() => {
      const sweeper = weak.deref();
      if (sweeper) sweeper.#sweeping ??= sweeper.#sweep();
    }, pause);
  }

  async #sweep(): Promise<void> {
    const link = this.#link;
    // A failed sweep loses nothing: expired entries stay absent, and the next one tries again.
    const reclaimed = await link
      .bounded("sweeping", (deadline) => link.connection?.sweep(ENTRIES_A_STEP, deadline))
      .catch(() => 0);
    this.#hasSwept = true;
    this.#sweeping = undefined;
    if ((reclaimed ?? 0) >= ENTRIES_A_STEP) this.#pause = 1;
    else if (reclaimed || this.watches > 0) this.#pause = BRISK_PAUSE;
    else this.#pause = Math.min(Math.max(this.#pause * 1.25, BRISK_PAUSE), LONGEST_PAUSE);
    this.#schedule();
  }
}
