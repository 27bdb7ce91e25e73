import type { Awaitable, Deadline } from "../contract/adapter.js";
import { now, startTimer } from "../runtime/timers.js";

/** The deadline that ends `milliseconds` from now. */
export function deadlineIn(milliseconds: number): Deadline {
  const due = now() + milliseconds;
  return { remaining: () => Math.max(0, due - now()) };
}

/** Settles as `work` does, or rejects with what `late` returns once the deadline has passed. */
export function within<T>(deadline: Deadline, work: Awaitable<T>, late: () => unknown): Promise<T> {
  return new Promise((resolve, reject) => {
    const check = (): void => {
      // The Store extends its deadlines after the process was paused, so ask again. If this one has
      // passed, wait one more turn of the event loop: the answer may be in the socket already.
      const left = deadline.remaining();
      timer = startTimer(left > 0 ? check : () => reject(late()), left);
    };
    let timer = startTimer(check, deadline.remaining());
    Promise.resolve(work).then(
      (result) => {
        timer.cancel();
        resolve(result);
      },
      (error) => {
        timer.cancel();
        reject(error);
      },
    );
  });
}
