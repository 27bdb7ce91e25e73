// Invariant: the keys that this handle has given an expiry, or is about to, and that no finished
// eviction has seen, number at most `window`. So that is how far it can take the store past its bound.
// A cache's results are exempt: each only replaces a lease, which was there and spared already.
import { deadlineIn, within } from "../adapter-kit/deadlines.js";
import { asFault } from "../adapter-kit/faults.js";
import type { Awaitable, Deadline } from "../contract/adapter.js";
import type { Eviction } from "../contract/records.js";
import { KeygroveError } from "../errors.js";
import { LEASE_META_START } from "../leases/lease-meta.js";
import { now, startTimer, type Timer } from "../runtime/timers.js";

/** As fractions of the bound. A narrow window is slow, as each eviction in SQL scans every key that stays. */
const FIRST_WINDOW = 0.02;
const WIDEST_WINDOW = 0.04;
const KEYS_A_STEP = 5000;
/** After a write that leaves the window less than half full, the least wait for more. */
const LEAST_PAUSE = 20;
/** The pause doubles with each eviction that the backend fails, up to this. */
const LONGEST_RETRY = 10_000;

/** `Connection.evict`. */
export type Evict = (eviction: Eviction, deadline: Deadline) => Awaitable<number>;

/** A write that waits for room. It is woken with a fault if it may not go ahead. */
interface Writer {
  readonly keys: number;
  wake(fault: KeygroveError | undefined): void;
}

/** Keeps one connection's store to `maxExpiring`, and holds up the writes that would outrun that. */
export class Evictor {
  readonly #evict: Evict;
  readonly #keep: number;
  readonly #timeout: number;
  #waiting: Writer[] = [];
  #window: number;
  #inFlight = 0;
  #written = 0;
  #hasBacklog = false;
  #hasFailed = false;
  #running: Promise<void> | undefined;
  #timer: Timer | undefined;
  #pause = LEAST_PAUSE;
  #isStopped = false;

  constructor(evict: Evict, keep: number, timeout: number) {
    this.#evict = evict;
    this.#keep = keep;
    this.#timeout = timeout;
    this.#window = Math.ceil(keep * FIRST_WINDOW);
  }

  /** How many keys to write at once, so that one write runs beside the eviction of the last. */
  get batchSize(): number {
    return Math.ceil(this.#window / 2);
  }

  /** Waits, first come first served, until `keys` may get an expiry. More than the window go alone. */
  async admit(keys: number, deadline: Deadline): Promise<void> {
    const writer: Writer = { keys, wake: () => {} };
    const woken = new Promise<KeygroveError | undefined>((wake) => {
      writer.wake = wake;
    });
    this.#waiting.push(writer);
    this.#proceed();
    const fault = await within(deadline, woken, () => {
      this.#waiting = this.#waiting.filter((other) => other !== writer);
      this.#proceed();
      return heldUp(new KeygroveError("UNAVAILABLE", "No answer came within the timeout."));
    });
    if (fault) throw fault;
  }

  /** Takes note that a write which was admitted has ended, however it did. */
  onLanded(keys: number): void {
    this.#inFlight -= keys;
    this.onWritten(keys);
  }

  /** Takes note of a write that may have given `keys` an expiry. */
  onWritten(keys: number): void {
    this.#written += keys;
    if (keys > 0) this.#proceed();
  }

  /** Evicts what is left for as long as it may, since a process can write a few keys and end. */
  async stop(): Promise<void> {
    const deadline = deadlineIn(this.#timeout / 2);
    this.#isStopped = true;
    this.#timer?.cancel();
    const drain = async (): Promise<void> => {
      await this.#running;
      while ((this.#written > 0 || this.#hasBacklog) && deadline.remaining() > 0) {
        this.#run(deadline);
        await this.#running;
        if (this.#hasFailed) return;
      }
    };
    await within(deadline, drain(), () => undefined).catch(() => {});
  }

  #proceed(): void {
    for (let next = this.#waiting[0]; next; next = this.#waiting[0]) {
      if (this.#inFlight + this.#written > Math.max(0, this.#window - next.keys)) break;
      this.#inFlight += next.keys;
      this.#waiting.shift()?.wake(undefined);
    }
    if (this.#running || this.#isStopped) return;
    const isUrgent = this.#written >= (this.#waiting.length > 0 ? 1 : this.batchSize);
    if (isUrgent) this.#run();
    else if (this.#written > 0 || this.#hasBacklog) this.#runLater();
  }

  #runLater(): void {
    if (this.#timer) return;
    const pause = this.#hasBacklog && !this.#hasFailed ? 1 : this.#pause;
    this.#timer = startTimer(() => this.#run(), pause);
    this.#timer.keepAlive(false);
  }

  /** It is synchronous if the backend is, and so keeps up with a loop of sets that never awaits. */
  #run(deadline: Deadline = deadlineIn(this.#timeout)): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    const [seen, startedAt] = [this.#written, now()];
    const limit = Math.max(KEYS_A_STEP, 2 * seen);
    const succeed = (evicted: number): void => {
      this.#written -= seen;
      this.#hasBacklog = evicted >= limit;
      // A trickle of writes must not keep the backend busy with evictions.
      this.#pause = Math.max(LEAST_PAUSE, 10 * (now() - startedAt));
      if (evicted > 0 && !this.#hasBacklog) this.#adaptWindow(evicted - seen);
      [this.#running, this.#hasFailed] = [undefined, false];
      this.#proceed();
    };
    const fail = (thrown: unknown): void => {
      [this.#running, this.#hasFailed] = [undefined, true];
      const fault = asFault(thrown, false);
      for (const { wake } of this.#waiting.splice(0)) wake(heldUp(fault));
      // No write may follow, and the store would stay past its bound.
      const mayPass = fault.code === "UNAVAILABLE" || fault.code === "OUTCOME_UNKNOWN";
      this.#pause = Math.min(2 * this.#pause, LONGEST_RETRY);
      if (mayPass && !this.#isStopped) this.#runLater();
    };
    try {
      const eviction = { keep: this.#keep, limit, sparedMetaStart: LEASE_META_START };
      const evicted = this.#evict(eviction, deadline);
      if (typeof evicted === "number") succeed(evicted);
      else this.#running = Promise.resolve(evicted).then(succeed, fail);
    } catch (thrown) {
      fail(thrown);
    }
  }

  /** Every handle that writes adds its own window, so each narrows it on meeting the keys of many. */
  #adaptWindow(keysOfOthers: number): void {
    this.#window =
      keysOfOthers > this.#keep * FIRST_WINDOW
        ? Math.ceil(this.#window / 2)
        : Math.ceil(Math.min(this.#window * 1.05, this.#keep * WIDEST_WINDOW));
  }
}

/** The error for a write that was not sent, as the eviction before it failed. */
function heldUp({ code, message, cause, transient }: KeygroveError): KeygroveError {
  return new KeygroveError(
    code === "OUTCOME_UNKNOWN" ? "UNAVAILABLE" : code,
    `Nothing was written, as no room could be made under "maxExpiring". ${message}`,
    { cause, transient },
  );
}
