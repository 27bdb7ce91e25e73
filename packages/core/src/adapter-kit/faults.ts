import { KeygroveError, messageOf } from "../errors.js";

/** The `KeygroveError` for whatever an adapter threw. */
export function asFault(thrown: unknown, mayHaveWritten: boolean): KeygroveError {
  if (thrown instanceof KeygroveError) return thrown;
  return new KeygroveError(
    mayHaveWritten ? "OUTCOME_UNKNOWN" : "UNAVAILABLE",
    `The adapter failed: ${messageOf(thrown)}`,
    { cause: thrown },
  );
}
