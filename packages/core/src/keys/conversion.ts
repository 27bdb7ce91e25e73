import { invalidArgument } from "../arguments.js";
import { describe, KeygroveError, quote } from "../errors.js";
import type { KeyFields } from "./key-fields.js";

/** What `KeySet.getAs` converts to. */
export interface Conversions {
  /** Text as it is; a number, bigint or boolean as its text. */
  string: string;
  /** A finite decimal, such as `1.5` or `2e3`. Space around it is ignored. */
  number: number;
  /** A decimal that is a safe integer. */
  integer: number;
  /** `1`, `true`, `yes`, `on`, `enable` or `enabled`, or their opposites, in any case. */
  boolean: boolean;
}

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const TRUE = /^(?:1|true|yes|on|enabled?)$/i;
const FALSE = /^(?:0|false|no|off|disabled?)$/i;

const CONVERTERS: { [T in keyof Conversions]: (text: string) => Conversions[T] | undefined } = {
  string: (text) => text,
  number: (text) => decimalIf(Number.isFinite, text),
  integer: (text) => decimalIf(Number.isSafeInteger, text),
  boolean: (text) => TRUE.test(text.trim()) || (FALSE.test(text.trim()) ? false : undefined),
};

/** The value of `key` as `type`. Only text, numbers and booleans convert, and nothing is guessed. */
export function convert<T extends keyof Conversions>(key: KeyFields, type: T): Conversions[T] {
  if (!Object.hasOwn(CONVERTERS, type)) {
    throw invalidArgument("The type", `one of ${Object.keys(CONVERTERS).join(", ")}`, type);
  }
  const { name, value } = key;
  const isScalar = ["string", "number", "bigint", "boolean"].includes(typeof value);
  const converted = isScalar ? CONVERTERS[type](String(value)) : undefined;
  if (converted !== undefined) return converted;
  throw new KeygroveError(
    "INVALID_VALUE",
    `The value of ${quote(name)} is ${describe(value)}, which is no ${type}.`,
  );
}

function decimalIf(isAllowed: (number: number) => boolean, text: string): number | undefined {
  return DECIMAL.test(text.trim()) && isAllowed(Number(text)) ? Number(text) : undefined;
}
