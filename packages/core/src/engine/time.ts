import type { Awaitable, Deadline } from "../contract/adapter.js";
import { KeygroveError } from "../errors.js";

/** Milliseconds on a clock that never jumps. Every `due` is a time on it. */
export function now(): number {
  return performance.now();
}

/** The deadline that ends at `due`. */
export function deadlineAt(due: number): Deadline {
  return { remaining: () => Math.max(0, due - now()) };
}

/** The deadline that ends `milliseconds` from now. */
export function deadlineIn(milliseconds: number): Deadline {
  return deadlineAt(now() + milliseconds);
}

/** Settles as `work` does, or rejects with what `late` returns once the deadline has passed. */
export function within<T>(deadline: Deadline, work: Awaitable<T>, late: () => unknown): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(late()), Math.ceil(deadline.remaining()));
    Promise.resolve(work).then(
      (result) => {
        cancel(timer);
        resolve(result);
      },
      (error) => {
        cancel(timer);
        reject(error);
      },
    );
  });
}

/** Resolves after `milliseconds`. */
export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/**
 * Waits after a lost race, a random time that grows with `losses`. False when it is too late for
 * another try: one that is cut off by the deadline would leave its outcome unknown.
 */
export async function backOff(losses: number, due: number, timeout: number): Promise<boolean> {
  const pause = losses < 2 ? 0 : Math.random() * Math.min(2 ** (losses - 1), 32);
  if (now() + pause + Math.min(timeout / 3, 1000) > due) return false;
  if (pause > 0) await sleep(pause);
  return true;
}

/** Lets a timer keep the process alive, or not. Browsers have no such notion. */
export function keepAlive(timer: unknown, keep: boolean): void {
  (timer as Partial<Record<"ref" | "unref", () => void>> | undefined)?.[keep ? "ref" : "unref"]?.();
}

/** The error for a call that ran out of time while `doing` something, having written nothing. */
export function timedOut(doing: string, timeout: number): KeygroveError {
  return new KeygroveError(
    "UNAVAILABLE",
    `Gave up ${doing} within the timeout of ${timeout} ms, and nothing was written. ` +
      'Try again, or raise "timeout".',
  );
}

/** Node tears down its list for a duration along with its last timer, unless that is unreferenced. */
function cancel(timer: ReturnType<typeof setTimeout>): void {
  keepAlive(timer, false);
  clearTimeout(timer);
}
