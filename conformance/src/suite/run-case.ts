import { randomBytes } from "node:crypto";
import { addAbortListener } from "node:events";
import { deadlineIn, within } from "@keygrove/core/adapter";
import type { Case } from "./case.js";
import type { Target } from "./context.js";
import { ScratchStore } from "./scratch-store.js";

/** Milliseconds that removing a case's stores may take. */
export const REMOVAL_DEADLINE: number = 30_000;

/** A store name that nobody else uses. */
export function randomStoreName(): string {
  return `conformance_${randomBytes(6).toString("hex")}`;
}

/**
 * Runs a case in a store of its own and removes that store, whatever the outcome. Rejects if the
 * case fails, passes its deadline or is stopped by `signal`.
 */
export async function runCase(testCase: Case, target: Target, signal?: AbortSignal): Promise<void> {
  const scratch = new ScratchStore(target, randomStoreName());
  const remove = (): Promise<void> => withTimeout(REMOVAL_DEADLINE, scratch.remove());
  try {
    const work = scratch.claim().then((context) => testCase.run(context));
    await withTimeout(testCase.deadline, unlessAborted(work, signal));
  } catch (failure) {
    // What broke the case often breaks the removal too, and is the better thing to report.
    await Promise.allSettled([remove()]);
    throw failure;
  }
  await remove();
}

function withTimeout<T>(milliseconds: number, work: Promise<T>): Promise<T> {
  return within(
    deadlineIn(milliseconds),
    work,
    () => new Error(`No end after ${milliseconds} ms.`),
  );
}

function unlessAborted(work: Promise<void>, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    const listener = signal && addAbortListener(signal, () => reject(signal.reason));
    work.finally(() => listener?.[Symbol.dispose]()).then(resolve, reject);
  });
}
