import { randomBytes } from "node:crypto";
import { addAbortListener } from "node:events";
import { deadlineIn, within } from "@keygrove/core/adapter";
import { type Case, DEADLINE, patienceWith } from "./case.js";
import type { Context, Target } from "./context.js";
import { IsolationError, proveIsolation } from "./isolation.js";
import { ScratchStore } from "./scratch-store.js";

/** Milliseconds that removing a case's stores may take. A long case may have left many. */
export function removalDeadline(ofCase: number): number {
  return Math.min(Math.max(ofCase, DEADLINE), 5 * DEADLINE);
}

/** What the proof of isolation found, for each way to make adapters that it has an answer for. */
const verdicts: WeakMap<object, { mayDrop: unknown; proof: Promise<boolean> }> = new WeakMap();

/** How the suite's stores are told from others on a backend that is in use. */
const STORE_PREFIX: string = "conformance_";

/** A store name that nobody else uses. */
export function randomStoreName(): string {
  return `${STORE_PREFIX}${randomBytes(6).toString("hex")}`;
}

/**
 * Runs a case in a store of its own and removes that store, whatever the outcome. Rejects if the
 * case fails, passes its deadline or is stopped by `signal`. The first case on a target shows before
 * that its stores are apart, and if they are not, no case runs.
 */
export async function runCase(testCase: Case, target: Target, signal?: AbortSignal): Promise<void> {
  const isProven = await isolationOf(target);
  const scratch = new ScratchStore(target, randomStoreName(), { isProven });
  await inScratch(scratch, testCase.deadline, (context) => testCase.run(context), signal);
}

/** Whether the target's stores were shown to be apart. Rejects if they were shown not to be. */
export function isolationOf(target: Target): Promise<boolean> {
  const { adapter } = target;
  // The proof includes `drop` only where the suite may call it.
  const mayDrop = target.trustDrop || target.disposable;
  const known = verdicts.get(adapter);
  if (known && known.mayDrop === mayDrop) return known.proof;
  // With no signal: the proof is brief, and if it were stopped it could not remove its stores.
  const scratch = new ScratchStore(target, randomStoreName(), { isProven: true });
  const proof = inScratch(scratch, patienceWith(target, DEADLINE), (context) =>
    proveIsolation(scratch, context),
  );
  verdicts.set(adapter, { mayDrop, proof });
  proof.then(
    (isProven) => isProven || verdicts.delete(adapter),
    (fault) => fault instanceof IsolationError || verdicts.delete(adapter),
  );
  return proof;
}

async function inScratch<T>(
  scratch: ScratchStore,
  milliseconds: number,
  run: (context: Context) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const remove = (): Promise<void> => withTimeout(removalDeadline(milliseconds), scratch.remove());
  let result: T;
  try {
    result = await withTimeout(milliseconds, unlessAborted(scratch.claim().then(run), signal));
  } catch (failure) {
    // What broke the case often breaks the removal too, and is the better thing to report.
    await Promise.allSettled([remove()]);
    throw failure;
  }
  await remove();
  return result;
}

function withTimeout<T>(milliseconds: number, work: Promise<T>): Promise<T> {
  return within(
    deadlineIn(milliseconds),
    work,
    () => new Error(`No end after ${milliseconds} ms.`),
  );
}

function unlessAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    const listener = signal && addAbortListener(signal, () => reject(signal.reason));
    work.finally(() => listener?.[Symbol.dispose]()).then(resolve, reject);
  });
}
