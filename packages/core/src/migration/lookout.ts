import { deadlineIn } from "../adapter-kit/deadlines.js";
import type { Deadline } from "../contract/adapter.js";
import { startTimer, type Timer } from "../runtime/timers.js";
import { warn } from "../runtime/warn.js";
import type { Follower } from "./follower.js";
import type { Side } from "./side.js";
import { isOpen, isSuccessorOf, leadOver, type State } from "./state.js";

const LOOKOUT_MILLISECONDS = 1000;
/** The most looks between two questions to an other store that does not answer. */
const LONGEST_BACKOFF = 16;

/** Lets a handle follow when no call is refused: it is idle, or its store is down or has lost its state. */
export class Lookout {
  readonly #follower: Follower;
  readonly #timeout: number;
  /** The store may have forgotten a move, and the other one has yet to say whether it took over. */
  #isInDoubt: boolean;
  #unanswered = 0;
  #timer: Timer;
  #isStopped = false;

  constructor(follower: Follower, timeout: number, isInDoubt: boolean) {
    this.#follower = follower;
    this.#timeout = timeout;
    this.#isInDoubt = isInDoubt;
    this.#timer = Lookout.#lookLater(new WeakRef(this));
  }

  stop(): void {
    this.#isStopped = true;
    this.#timer.cancel();
  }

  #deadline(): Deadline {
    return deadlineIn(this.#timeout);
  }

  async #look(): Promise<void> {
    const follower = this.#follower;
    const side = follower.current;
    const state = await side.record.read(this.#deadline()).catch(() => undefined);
    if (side !== follower.current || this.#isStopped) return;
    if (!state) {
      // What comes back may be empty, or a backup.
      this.#isInDoubt = true;
      return this.#lookForSuccessor(side, false);
    }
    follower.turnTo(side, state);
    if (!isOpen(state)) {
      this.#isInDoubt = false;
      return follower.afterRefusal(side, this.#deadline());
    }
    // A failover can take a store that was left back to this phase.
    if (state.phase === "copying") return this.#leaveFor(await follower.connectAhead(), side);
    if (this.#isInDoubt && this.#isTimeToAsk()) return this.#lookForSuccessor(side, true);
  }

  #isTimeToAsk(): boolean {
    const looks = ++this.#unanswered;
    return looks % LONGEST_BACKOFF === 0 || Number.isInteger(Math.log2(looks));
  }

  /** Turns to `other` if that is open with the data of `side`, as of a later move. */
  async #leaveFor(other: Side | undefined, side: Side): Promise<void> {
    const there = await other?.record.read(this.#deadline());
    const { current, state } = this.#follower;
    if (!other || !there || !state || side !== current) return;
    if (isOpenAndLater(there, state)) this.#follower.turnTo(other, there);
  }

  /** Turns to the other store if that has taken over from `side`, which does not say so. */
  async #lookForSuccessor(side: Side, isUp: boolean): Promise<void> {
    const follower = this.#follower;
    const [{ location }, { other, state }] = [side.adapter, follower];
    const there = await other?.peek(this.#timeout);
    if (!other || !there || !state || this.#isStopped) return;
    if (hasTakenOver(there, state, location)) {
      const successor = await other.connect(this.#deadline());
      // A move that has begun since takes this handle's writes along.
      if (isUp && (await side.record.read(this.#deadline())).revision !== state.revision) return;
      if (side !== follower.current) return;
      follower.turnTo(successor, there);
      if (isUp)
        warn(
          `${location} was wiped after a move to ${other.adapter.location}, or taken back to before it. What this process wrote so far stays in the store that was left. Deploy with the new URL.`,
        );
    } else if (!isUp) return;
    [this.#isInDoubt, this.#unanswered] = [false, 0];
  }

  /** The timer holds no strong reference, so a store that nobody closes can still be collected. */
  static #lookLater(weak: WeakRef<Lookout>): Timer {
    const timer = startTimer(async () => {
      const lookout = weak.deref();
      if (!lookout) return;
      // The next call meets the same fault, and reports it.
      await lookout.#look().catch(() => {});
      if (!lookout.#isStopped) lookout.#timer = Lookout.#lookLater(weak);
    }, LOOKOUT_MILLISECONDS);
    timer.keepAlive(false);
    return timer;
  }
}

/** Whether the store in `there` has later data than the one at `location`, last seen in `here`. */
function hasTakenOver(there: State, here: State, location: string): boolean {
  return here.lineage ? isOpenAndLater(there, here) : isSuccessorOf(there, location);
}

function isOpenAndLater(there: State, here: State): boolean {
  return isOpen(there) && leadOver(there, here) > 0;
}
