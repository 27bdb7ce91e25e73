import type { Store } from "@keygrove/core";
import { times } from "./samples.js";

/** Starts `count` calls at once, dealt out over the handles, and gives their results. */
export function race<T>(
  handles: readonly Store[],
  count: number,
  call: (handle: Store, index: number) => Promise<T>,
): Promise<T[]> {
  return Promise.all(
    times(count, (index) => call(handles[index % handles.length] as Store, index)),
  );
}

/** Runs `observe` again and again, and at least once, until `work` is over. */
export async function during(work: Promise<unknown>, observe: () => Promise<void>): Promise<void> {
  let over = false;
  async function keepObserving(): Promise<void> {
    do {
      await observe();
      // A backend that answers at once would otherwise starve the timers that `work` waits on.
      await new Promise(setImmediate);
    } while (!over);
  }
  const end = (): void => {
    over = true;
  };
  await Promise.all([work.finally(end), keepObserving()]);
}
