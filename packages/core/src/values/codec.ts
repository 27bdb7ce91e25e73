import type { EncodedValue } from "../contract/records.js";
import { KeygroveError, messageOf, quote } from "../errors.js";
import { LIMITS } from "../limits.js";
import { survey, valueTooLarge } from "./survey.js";
import { fromTagged, toTagged } from "./tagged-json.js";
import { asText, isLongerThan } from "./utf8.js";
import { isBytes } from "./value-type.js";

/** The stored form of `value`, sharing nothing with it. `name` is for error messages. */
export function encodeValue(value: unknown, name?: string): EncodedValue {
  if (typeof value === "string" && value.isWellFormed()) {
    return { kind: "text", data: withinLimit(value, name) };
  }
  // Counters are common enough to be spared the survey.
  if (Number.isFinite(value) && !Object.is(value, -0)) return { kind: "json", data: String(value) };
  if (isBytes(value)) return { kind: "bytes", data: new Uint8Array(withinLimit(value, name)) };
  const kind = survey(value, () => subjectFor(name));
  const data = JSON.stringify(kind === "json" ? value : toTagged(value));
  return { kind, data: withinLimit(data, name) };
}

/** A new copy of the value that was stored. Damaged data is `CORRUPT`. */
export function decodeValue(encoded: EncodedValue & { readonly name?: string }): unknown {
  const { kind, data } = encoded;
  try {
    if (kind === "text") return asText(data);
    if (kind === "json") return JSON.parse(asText(data));
    if (kind === "rich") return fromTagged(JSON.parse(asText(data)));
    if (kind === "bytes" && typeof data !== "string") return new Uint8Array(data);
    throw new TypeError(`its data is not of the kind ${quote(String(kind))}`);
  } catch (cause) {
    throw damaged(subjectFor(encoded.name), cause);
  }
}

/** The error for stored data that cannot be read. */
export function damaged(subject: string, cause: unknown): KeygroveError {
  return new KeygroveError(
    "CORRUPT",
    `${subject} is damaged: ${quote(messageOf(cause))}. Restore the key, or delete it.`,
    { cause },
  );
}

function withinLimit<T extends string | Uint8Array>(data: T, name: string | undefined): T {
  if (isLongerThan(data, LIMITS.valueBytes)) throw valueTooLarge(subjectFor(name));
  return data;
}

function subjectFor(name: string | undefined): string {
  return name === undefined ? "The value" : `The value of ${quote(name)}`;
}
