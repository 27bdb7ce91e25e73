import assert from "node:assert/strict";
import { inspect } from "node:util";
import { KeygroveError } from "@keygrove/core";
import { messageOf } from "@keygrove/core/adapter";
import fc from "fast-check";
import type { Randomness } from "../suite/case.js";
import type { Context } from "../suite/context.js";
import { drive } from "./driver.js";
import { Model, type ModelState, Refusal } from "./model.js";
import { type Step, sequences } from "./steps.js";
import { type AsyncCalls, type Calls, ROOT } from "./subject.js";

/** Ends each sequence, so that a wrong write shows even if no step read it. */
const LIST_ALL: Step = { call: "list", args: [ROOT, {}], scope: [] };

/**
 * Runs random sequences on the store and on the model. Throws the shortest sequence, of those
 * found within `timeLimit` milliseconds, on which the two differ.
 */
export async function compareWithModel(
  context: Context,
  { seed, runs }: Randomness,
  timeLimit: number,
): Promise<void> {
  const { durable, shared, partitioned } = context.capabilities;
  let { store } = context;

  async function replay(steps: Step[]): Promise<void> {
    await store.clear();
    const state: ModelState = { rows: new Map(), seen: new Map(), partitioned };
    const versions = new Map<string, string | undefined>();
    for (const step of [...steps, LIST_ALL]) {
      if (step.call === "reopen") {
        store = await (durable ? context.restart() : context.reopen());
        continue;
      }
      const expected = await answer(new Model(state, step.scope), step);
      const actual = await answer(drive(store, step.scope, versions), step);
      assert.deepEqual({ [print(step)]: actual }, { [print(step)]: expected });
    }
  }

  const result = await fc.check(fc.asyncProperty(sequences(durable || shared), replay), {
    seed,
    numRuns: runs,
    interruptAfterTimeLimit: timeLimit,
  });
  if (result.counterexample) {
    const steps = result.counterexample[0].map((step) => `  ${print(step)}\n`).join("");
    assert.fail(
      `With seed ${seed}, the store (actual) and the model (expected) differ after:\n` +
        `${steps}${messageOf(result.errorInstance)}`,
    );
  }
  assert.equal(result.numRuns, runs, `Only ${result.numRuns} of ${runs} sequences ran in time.`);
}

/** The result of a call, or the code that it was refused with. */
async function answer(
  subject: Calls | AsyncCalls,
  { call, args }: Exclude<Step, { call: "reopen" }>,
): Promise<unknown> {
  try {
    return await Reflect.apply(subject[call], subject, args);
  } catch (error) {
    const refused = ["CONFLICT", "CROSS_PARTITION", "INVALID_VALUE"];
    const coded = error instanceof Refusal || error instanceof KeygroveError;
    if (coded && refused.includes(error.code)) return { refused: error.code };
    throw error;
  }
}

function print(step: Step): string {
  if (step.call === "reopen") return "reopen()";
  const show = (value: unknown): string =>
    inspect(value, { depth: null, breakLength: Infinity, compact: true });
  const scope = step.scope.length > 0 ? `scope(${show(step.scope)}).` : "";
  return `${scope}${step.call}(${step.args.map(show).join(", ")})`;
}
