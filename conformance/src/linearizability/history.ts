/**
 * What a call says of one key at the instant that it took effect. Every value is written once, so
 * a value stands for its version too.
 */
export interface Fact {
  readonly key: string;
  /** The value. Undefined: the key is absent. */
  readonly value: number | undefined;
  /** False: the key has any state but that one. */
  readonly holds: boolean;
}

/** Values by key. Undefined: absent. */
export type State = Readonly<Record<string, number | undefined>>;

/** One call. A read has only facts, and so has a write whose condition failed. */
export interface Call {
  /** Who called what, for people to read. */
  readonly label: string;
  readonly start: number;
  /** Undefined if the outcome is unknown: it took effect at any later time, or never. */
  readonly end: number | undefined;
  readonly facts: readonly Fact[];
  /** The new value of each key that it wrote. Undefined: deleted. */
  readonly writes: State;
}

/** How many of the calls were under way together with another. */
export function countOverlapping(history: readonly Call[]): number {
  const overlap = (a: Call, b: Call): boolean =>
    a.start < (b.end ?? b.start) && b.start < (a.end ?? a.start);
  return history.filter((a) => history.some((b) => a !== b && overlap(a, b))).length;
}
