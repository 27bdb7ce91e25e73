import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { KeygroveError, type Store } from "@keygrove/core";
import fc from "fast-check";
import { checkHistory } from "./checker.js";
import { Client, type Plan } from "./client.js";
import { type Call, countOverlapping } from "./history.js";
import { describePartialLinearization } from "./partial-linearization.js";

/** How `checkLinearizability` runs. */
export interface LinearizabilityOptions {
  /** Fixes which calls are made. How they interleave is up to the backend. */
  seed: number;
  /** How many histories to record and check. Each has keys of its own. */
  runs: number;
  /** Put each key in its own partition, which only an unpartitioned store can commit across. */
  acrossPartitions?: boolean | undefined;
  /** Take `UNAVAILABLE` and `OUTCOME_UNKNOWN` as answers, and hold them to their promises. */
  expectFaults?: boolean | undefined;
}

/** What the histories were made of. */
export interface LinearizabilityTally {
  /** Calls that were answered. */
  answered: number;
  /** Answered calls that were under way together with another. */
  overlapping: number;
  /** Writes that ended in `OUTCOME_UNKNOWN`. */
  unknown: number;
  /** Calls that ended in `UNAVAILABLE`. */
  unavailable: number;
}

const CLIENTS_PER_HANDLE: number = 2;
const CALLS_PER_CLIENT: number = 12;

/**
 * Has several handles on one store make overlapping calls, and rejects unless each history is
 * linearizable. It writes below the prefix `linearizability` and leaves those keys there.
 */
export async function checkLinearizability(
  handles: readonly Store[],
  options: LinearizabilityOptions,
): Promise<LinearizabilityTally> {
  const tally = { answered: 0, overlapping: 0, unknown: 0, unavailable: 0 };
  for (let run = 0; run < options.runs; run++) {
    const history = await record(handles, { ...options, seed: options.seed + run }, tally);
    const verdict = checkHistory(history);
    const where = `history ${run + 1} of seed ${options.seed}`;
    if (verdict.result === "violation") {
      assert.fail(
        `No order of the calls explains ${where}.\n${describePartialLinearization(verdict)}`,
      );
    }
    assert.equal(verdict.result, "linearizable", `The search gave up on ${where}.`);
    tally.overlapping += countOverlapping(history.filter((call) => call.end !== undefined));
  }
  const { answered, overlapping } = tally;
  const message = `Only ${overlapping} of ${answered} calls overlapped, which proves too little.`;
  assert.ok(overlapping > answered / 4, message);
  return tally;
}

async function record(
  handles: readonly Store[],
  { seed, acrossPartitions, expectFaults }: LinearizabilityOptions,
  tally: LinearizabilityTally,
): Promise<Call[]> {
  // A write of unknown outcome may land at any time, so no history reuses another's keys.
  const prefix = `linearizability/${randomUUID()}`;
  const keys = [..."abcd"].map((key) => `${prefix}/${acrossPartitions ? "" : "-/"}${key}`);
  const stores = handles.flatMap((store) => Array<Store>(CLIENTS_PER_HANDLE).fill(store));
  const script = fc.array(plans(keys), {
    minLength: CALLS_PER_CLIENT,
    maxLength: CALLS_PER_CLIENT,
  });
  const scripts = fc.sample(script, { seed, numRuns: stores.length, unbiased: true });
  const history: Call[] = [];
  let clock = 0;
  const pause = sharedPause();

  async function play(store: Store, id: number): Promise<void> {
    const client = new Client(store as Store<number>, prefix, keys);
    for (const plan of scripts[id] ?? []) {
      if (plan.pause) await pause();
      const start = clock++;
      const { make, unanswered } = client.prepare(plan, start);
      const label = `client ${id} ${plan.kind}`;
      try {
        const effect = await make();
        history.push({ label, start, end: clock++, ...effect });
        tally.answered++;
      } catch (error) {
        const code = expectFaults && error instanceof KeygroveError ? error.code : undefined;
        if (code !== "OUTCOME_UNKNOWN" && code !== "UNAVAILABLE") throw error;
        // An UNAVAILABLE write is left out, so any read of its value cannot be explained.
        if (code === "OUTCOME_UNKNOWN")
          history.push({ label, start, end: undefined, ...unanswered });
        tally[code === "OUTCOME_UNKNOWN" ? "unknown" : "unavailable"]++;
        await sleep(20);
      }
    }
  }

  await Promise.all(stores.map(play));
  return history;
}

/** A brief wait that ends for all its waiters at once, so that even instant calls overlap. */
function sharedPause(): () => Promise<void> {
  let pending: Promise<void> | undefined;
  return () => {
    pending ??= sleep(1).then(() => {
      pending = undefined;
    });
    return pending;
  };
}

function plans(keys: string[]): fc.Arbitrary<Plan & { pause: boolean }> {
  const three = fc.shuffledSubarray(keys, { minLength: 3, maxLength: 3 });
  return fc.record({
    kind: fc.constantFrom("get", "list", "list", "set", "setIf", "delete", "commit", "commit"),
    keys: three as fc.Arbitrary<[string, string, string]>,
    variant: fc.boolean(),
    pause: fc.constantFrom(false, false, false, true),
  });
}
