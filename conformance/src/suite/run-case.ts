import { randomBytes } from "node:crypto";
import { addAbortListener } from "node:events";
import type { Store } from "@keygrove/core";
import { deadlineIn, within } from "@keygrove/core/adapter";
import type { Case } from "./case.js";
import type { HandleOptions, Target } from "./context.js";
import { capabilitiesOf, ScratchStore } from "./scratch-store.js";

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
  const stores: ScratchStore[] = [];
  const removeAll = (): Promise<unknown> =>
    bounded(REMOVAL_DEADLINE, Promise.all(stores.map((store) => store.remove())));
  try {
    await bounded(testCase.deadline, unlessAborted(start(testCase, target, stores), signal));
  } catch (failure) {
    // What broke the case often breaks the removal too, and is the better thing to report.
    await Promise.allSettled([removeAll()]);
    throw failure;
  }
  await removeAll();
}

function bounded<T>(milliseconds: number, work: Promise<T>): Promise<T> {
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

async function start(testCase: Case, target: Target, stores: ScratchStore[]): Promise<void> {
  const name = randomStoreName();
  const adapter = await target.adapter(name);
  const scratch = new ScratchStore(target, name, adapter);
  stores.push(scratch);
  await testCase.run({
    store: await scratch.claim(),
    capabilities: capabilitiesOf(adapter, target),
    open: scratch.open.bind(scratch),
    connect: scratch.connect.bind(scratch),
    async openNeighbour(suffix: string): Promise<Store> {
      const neighbour = new ScratchStore(
        target,
        name + suffix,
        await target.adapter(name + suffix),
      );
      stores.push(neighbour);
      return neighbour.claim();
    },
    async reopen(options?: HandleOptions): Promise<Store> {
      await scratch.closeAll();
      return scratch.open(options);
    },
    async restart(): Promise<Store> {
      await scratch.closeAll();
      await scratch.rebuildAdapter();
      return scratch.open();
    },
  });
}
