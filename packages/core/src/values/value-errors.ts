import { KeygroveError, messageOf, quote } from "../errors.js";
import { LIMITS, overLimit } from "../limits.js";

/** The way from a value to one of its members: property names and indexes. */
export type Steps = readonly (string | number)[];

/** How a message starts that is about the value of the key `name`. */
export function valueOfKey(name: string | undefined): string {
  return name === undefined ? "The value" : `The value of ${quote(name)}`;
}

/** The error for a value that is too large. */
export function valueTooLarge(name: string | undefined): KeygroveError {
  return overLimit(valueOfKey(name), LIMITS.valueBytes, "bytes", "Split it over several keys.");
}

/** The error for a value whose member at `steps` could not come back equal. */
export function unstorable(
  name: string | undefined,
  steps: Steps,
  fault: string,
  cause?: unknown,
): KeygroveError {
  const place = steps.map((step) => {
    if (typeof step === "number") return `[${step}]`;
    return /^[\w$]{1,120}$/.test(step) ? `.${step}` : `[${quote(step)}]`;
  });
  return new KeygroveError(
    "INVALID_VALUE",
    `${valueOfKey(name)} cannot be stored: value${place.join("")} ${fault}. ` +
      "Use JSON data, Date, bigint, Map, Set or Uint8Array.",
    { cause },
  );
}

/** The error for a value whose member at `steps` threw `cause` when it was read. */
export function unreadable(name: string | undefined, steps: Steps, cause: unknown): KeygroveError {
  const reason = cause instanceof Error ? `: ${quote(messageOf(cause))}` : "";
  return unstorable(name, steps, `could not be read${reason}`, cause);
}

/** The fault of an object with a property that would be lost. */
export function hasProperty(property: string | symbol): string {
  return `has the property ${typeof property === "string" ? quote(property) : String(property)}`;
}

/** The error for stored data that cannot be read. */
export function damaged(subject: string, cause: unknown): KeygroveError {
  return new KeygroveError(
    "CORRUPT",
    `${subject} is damaged: ${quote(messageOf(cause))}. Restore the key, or delete it.`,
    { cause },
  );
}
