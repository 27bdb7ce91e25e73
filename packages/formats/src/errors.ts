import { type ErrorCode, KeygroveError, LIMITS } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";

/** The error for something wrong on one line of a file. */
export function faultAt(
  line: number,
  problem: string,
  code: ErrorCode = "INVALID_VALUE",
): KeygroveError {
  return new KeygroveError(code, `line ${line}: ${problem}`);
}

/** The error for a name that a file gives twice. */
export function duplicateAt(line: number, name: string): KeygroveError {
  return faultAt(line, `duplicate key ${quote(name)}.`);
}

/** The error for nesting past the limit. */
export function tooDeepAt(line: number): KeygroveError {
  return faultAt(line, `nested more than ${LIMITS.valueDepth} levels deep.`, "LIMIT_EXCEEDED");
}

/** The error for a key that `format` has no way to write. */
export function cannotHold(format: string, name: string, reason: string): KeygroveError {
  return new KeygroveError(
    "INVALID_VALUE",
    `${format} cannot hold the key ${quote(name)}: ${reason}. The format dump holds everything.`,
    { keys: [name] },
  );
}

/** A `KeygroveError` with `place` put before its message. Anything else is left as it is. */
export function located(thrown: unknown, place: string): unknown {
  if (!(thrown instanceof KeygroveError)) return thrown;
  const separator = thrown.message.startsWith("line ") ? ", " : ": ";
  return new KeygroveError(thrown.code, place + separator + thrown.message, { cause: thrown });
}

/** Runs `work`, and adds the line to what it throws. */
export function onLine<T>(line: number, work: () => T): T {
  try {
    return work();
  } catch (thrown) {
    throw located(thrown, `line ${line}`);
  }
}

/** What kind of value a format met, for a message. */
export function kindOf(value: unknown): string {
  if (value instanceof Uint8Array) return "bytes";
  if (Array.isArray(value)) return "a list";
  if (typeof value === "bigint") return `the bigint ${value}`;
  if (typeof value === "string") return "text that is not valid Unicode";
  if (Object.is(value, -0)) return "-0";
  if (typeof value !== "object" || value === null) return String(value);
  const type = [Date, Map, Set].find((type) => value instanceof type);
  return type ? `a ${type.name}` : "an object";
}
