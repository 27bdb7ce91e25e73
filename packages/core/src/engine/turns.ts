import { contains, intersect } from "../names/ranges.js";
import { sortKey } from "../names/sort-key.js";
import { ALL_KEYS, describeKeys, type Footprint, reaches } from "./footprint.js";
import { deadlineAt, now, timedOut, within } from "./time.js";

/** A call's place in the order of the calls that touch its keys. */
export interface Turn {
  readonly footprint: Footprint;
  /** Lets later calls go ahead. Happens by itself when the call ends. */
  release(): void;
  readonly released: Promise<void>;
  /** A later call is waiting for this one. */
  isFollowed: boolean;
}

/**
 * Ranges are compared one by one. So that a burst takes linear time, a turn that would have to be
 * compared with more than this many waits for all instead, and then stands for them.
 */
const MOST_COMPARED = 128;

/**
 * Keeps call order around calls of several steps, such as `update` and `deleteTree`: each holds a
 * turn on its keys, and later calls on those keys wait. Single steps are ordered by the pipeline.
 */
export class Turns {
  readonly #timeout: number;
  /** The last turn on each name. It waits for the one before, so it stands for them all. */
  readonly #onName = new Map<string, Turn>();
  readonly #onRanges = new Map<Turn, Footprint>();
  readonly #held = new Set<Turn>();
  #calling: Turn | undefined;

  constructor(timeout: number) {
    this.#timeout = timeout;
  }

  get isIdle(): boolean {
    return this.#onName.size === 0 && this.#onRanges.size === 0;
  }

  /** Runs `body` after the earlier calls on these keys, at once if there are none, and holds later ones. */
  hold<T>(
    footprint: Footprint,
    body: (due: number) => Promise<T>,
    entered?: (turn: Turn) => void,
  ): Promise<T> {
    const due = now() + this.#timeout;
    return this.#take(footprint, due, entered, async (turn) => {
      try {
        return await body(due);
      } finally {
        turn.release();
      }
    });
  }

  /** Like `hold`, for a `step` that has its place in the pipeline as soon as it is called. */
  pass<T>(
    footprint: Footprint,
    step: (due: number) => Promise<T>,
    due: number = now() + this.#timeout,
  ): Promise<T> {
    if (this.#earlierThan(footprint).size === 0) return step(due);
    return this.#take(footprint, due, undefined, (turn) => {
      turn.release();
      return step(due);
    });
  }

  /** Runs a user's callback. What it calls at once on the keys of `turn` does not wait for it. */
  callInside<T>(turn: Turn, callback: () => T): T {
    const outer = this.#calling;
    this.#calling = turn;
    try {
      return callback();
    } finally {
      this.#calling = outer;
    }
  }

  /** Resolves once the turns that a call on `footprint` would wait for are released. */
  async settled(footprint: Footprint): Promise<void> {
    await Promise.all([...this.#earlierThan(footprint)].map(({ released }) => released));
  }

  #take<T>(
    footprint: Footprint,
    due: number,
    entered: ((turn: Turn) => void) | undefined,
    start: (turn: Turn) => Promise<T>,
  ): Promise<T> {
    const toCompare = footprint.ranges.length > 0 ? this.#held.size : this.#onRanges.size;
    const standsForAll = toCompare > MOST_COMPARED && !this.#isInsideCallback(footprint);
    const earlier = [...(standsForAll ? this.#held : this.#earlierThan(footprint))];
    if (standsForAll) for (const index of [this.#held, this.#onName, this.#onRanges]) index.clear();
    const turn = this.#enter(footprint, standsForAll ? ALL_KEYS : footprint);
    entered?.(turn);
    if (earlier.length === 0) return start(turn);
    for (const other of earlier) other.isFollowed = true;
    const ready = Promise.all(earlier.map(({ released }) => released));
    const late = (): Error => {
      void ready.then(turn.release);
      return timedOut(`waiting for earlier calls on ${describeKeys(footprint)}`, this.#timeout);
    };
    return within(deadlineAt(due), ready, late).then(() => start(turn));
  }

  #earlierThan(footprint: Footprint): Set<Turn> {
    const earlier = new Set<Turn>();
    if (this.#isInsideCallback(footprint)) return earlier;
    for (const name of footprint.names) {
      const turn = this.#onName.get(name);
      if (turn) earlier.add(turn);
    }
    if (footprint.ranges.length > 0) {
      for (const [name, turn] of this.#onName) {
        if (contains(footprint.ranges, sortKey(name))) earlier.add(turn);
      }
    }
    if (this.#onRanges.size === 0) return earlier;
    const keys = footprint.names.map(sortKey);
    for (const [turn, { ranges, writes }] of this.#onRanges) {
      if (!writes && !footprint.writes) continue;
      if (intersect(ranges, footprint.ranges) || keys.some((key) => contains(ranges, key)))
        earlier.add(turn);
    }
    return earlier;
  }

  #isInsideCallback({ names, ranges }: Footprint): boolean {
    const held = this.#calling?.footprint;
    if (!held) return false;
    return reaches(ranges, held) || held.names.some((name) => names.includes(name));
  }

  #enter(footprint: Footprint, claim: Footprint): Turn {
    let resolve: () => void;
    const released = new Promise<void>((settle) => {
      resolve = settle;
    });
    const release = (): void => {
      for (const name of claim.names) {
        if (this.#onName.get(name) === turn) this.#onName.delete(name);
      }
      this.#onRanges.delete(turn);
      this.#held.delete(turn);
      resolve();
    };
    const turn: Turn = { footprint, release, released, isFollowed: false };
    if (this.#isInsideCallback(footprint)) return turn;
    for (const name of claim.names) this.#onName.set(name, turn);
    if (claim.ranges.length > 0) this.#onRanges.set(turn, claim);
    this.#held.add(turn);
    return turn;
  }
}
