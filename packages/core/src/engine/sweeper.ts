import { startTimer, type Timer } from "../runtime/timers.js";
import type { Link } from "./link.js";

const LEAST_A_STEP = 1000;
const MOST_A_STEP = 5000;
/** While sweeps that writes set off find nothing, they get rarer, down to one for this much debt. */
const MOST_DEBT = 32_000;
const BRISK_PAUSE = 500;
const LONGEST_PAUSE = 8000;

/**
 * Reclaims expired entries. Each write with an expiry adds two to a debt that sweeps pay off with no
 * timer, so they keep up with any rate of writes, also in a process that never idles or soon ends.
 * A timer takes the rest: often while some are expected, and seldom otherwise.
 */
export class Sweeper {
  /** Watches learn of expiry from sweeps, so those stay brisk while there is one. */
  watches = 0;
  readonly #link: Link;
  #timer: Timer | undefined;
  #sweeping: Promise<void> | undefined;
  #pause = BRISK_PAUSE;
  #debt = 0;
  /** The debt that sets off a sweep. The first write does, for what earlier processes left. */
  #debtLimit = 1;
  /** More only to keep up with larger commits, which hold up the backend just as long. */
  #mostAStep = MOST_A_STEP;
  #isStopped = false;

  constructor(link: Link) {
    this.#link = link;
    this.#schedule();
  }

  /** Tells it of a commit that gives up to this many keys an expiry. */
  expectExpiry(keys: number): void {
    this.#debt += 2 * keys;
    this.#mostAStep = Math.max(this.#mostAStep, 2 * keys);
    if (this.#debt >= this.#debtLimit) this.#sweeping ??= this.#sweep();
    else this.hurry();
  }

  /** Goes back to the brisk pace, if it is slower. */
  hurry(): void {
    if (this.#pause <= BRISK_PAUSE) return;
    this.#pause = BRISK_PAUSE;
    this.#schedule();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#timer?.cancel();
    await this.#sweeping;
  }

  #schedule(): void {
    this.#timer?.cancel();
    if (this.#isStopped) return;
    this.#timer = Sweeper.#wakeLater(new WeakRef(this), this.#pause);
    this.#timer.keepAlive(false);
  }

  /** The timer holds no strong reference, so a store that nobody closes can still be collected. */
  static #wakeLater(weak: WeakRef<Sweeper>, pause: number): Timer {
    return startTimer(() => {
      const sweeper = weak.deref();
      if (!sweeper) return;
      if (sweeper.#link.connection) sweeper.#sweeping ??= sweeper.#sweep();
      else sweeper.#schedule();
    }, pause);
  }

  async #sweep(): Promise<void> {
    const link = this.#link;
    let [reclaimed, limit] = [0, LEAST_A_STEP];
    try {
      const connection = await link.connect();
      do {
        limit = Math.min(Math.max(this.#debt, LEAST_A_STEP), this.#mostAStep);
        const debt = this.#debt;
        reclaimed = await link.bounded("sweeping", (deadline) => connection.sweep(limit, deadline));
        this.#debt -= reclaimed < limit ? debt : Math.min(debt, reclaimed);
      } while (this.#debt > 0 && reclaimed >= limit);
    } catch {
      // Nothing is lost: expired entries stay absent, and the next sweep tries again.
      [reclaimed, this.#debt] = [0, 0];
    }
    this.#sweeping = undefined;
    this.#mostAStep = MOST_A_STEP;
    const rarer = Math.min(Math.max(this.#debtLimit * 2, LEAST_A_STEP), MOST_DEBT);
    this.#debtLimit = reclaimed > 0 ? LEAST_A_STEP : rarer;
    if (reclaimed >= limit) this.#pause = 1;
    else if (reclaimed > 0 || this.watches > 0) this.#pause = BRISK_PAUSE;
    else this.#pause = Math.min(Math.max(this.#pause * 1.25, BRISK_PAUSE), LONGEST_PAUSE);
    this.#schedule();
  }
}
