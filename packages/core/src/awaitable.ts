import type { Awaitable } from "./contract/adapter.js";

/** Goes on with `next` at once if `value` is there, and when it comes if not. */
export function chain<T, R>(value: Awaitable<T>, next: (value: T) => Awaitable<R>): Awaitable<R> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** Maps `items`, and waits only if a result has to be waited for. */
export function mapAll<T, R>(items: readonly T[], map: (item: T) => Awaitable<R>): Awaitable<R[]> {
  const results: Awaitable<R>[] = [];
  let mustWait = false;
  try {
    for (const item of items) {
      const result = map(item);
      mustWait ||= result instanceof Promise;
      results.push(result);
    }
  } catch (error) {
    // Nobody will look at the earlier results now, and their failures must not go unhandled.
    void Promise.allSettled(results);
    throw error;
  }
  return mustWait ? Promise.all(results) : (results as R[]);
}

/** `value` as it is, or as a Promise of this realm if it is any kind of thenable. */
export function awaitable<T>(value: T | PromiseLike<T>): Awaitable<T> {
  const isThenable = typeof (value as PromiseLike<T> | undefined)?.then === "function";
  return isThenable ? Promise.resolve(value) : (value as T);
}
