/** A result, or the promise of one. */
export type Awaitable<T> = T | Promise<T>;

/** The time that a call has left. */
export interface Deadline {
  /**
   * Milliseconds until the adapter should give up and say whether a write was sent: from 0 to
   * 2^31 − 1, often with a fraction.
   */
  remaining(): number;
}
