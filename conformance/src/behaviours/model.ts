import { compareWithModel } from "../model/compare.js";
import { type Behaviour, deadlineFor, type Randomness, rule } from "../suite/case.js";

/** Milliseconds kept back from the deadline, so that shrinking stops in time to report. */
const TIME_TO_REPORT: number = 10_000;

/** Random sequences of calls, against a trivial model. */
export function model(randomness: Randomness): Behaviour {
  const deadline = deadlineFor(randomness);
  const agrees = rule("random sequences of calls give the model's answers", (context) =>
    compareWithModel(context, randomness, deadline - TIME_TO_REPORT),
  );
  return { name: "model", cases: [{ ...agrees, deadline }] };
}
