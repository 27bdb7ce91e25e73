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
