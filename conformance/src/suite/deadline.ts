import type { Deadline } from "@keygrove/core/adapter";

/** A deadline for calling an adapter directly. */
export function deadlineIn(milliseconds: number): Deadline {
  const end = performance.now() + milliseconds;
  return { remaining: (): number => Math.max(0, Math.ceil(end - performance.now())) };
}

/** Settles like `work`, unless that takes too long or `signal` aborts first. */
export function within<T>(
  milliseconds: number,
  work: Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => fail(signal?.reason);
    const timer = setTimeout(
      () => fail(new Error(`No end after ${milliseconds} ms.`)),
      milliseconds,
    );
    function release(): void {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    }
    function fail(reason: unknown): void {
      release();
      reject(reason);
    }
    signal?.addEventListener("abort", abort);
    if (signal?.aborted) abort();
    work.finally(release).then(resolve, reject);
  });
}
