import { arrayIndex } from "@keygrove/core";

/** Whether a value is a plain object. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

/** Whether a value is `{}`. */
export function isEmptyRecord(value: unknown): boolean {
  return isRecord(value) && Object.keys(value).length === 0;
}

/** Whether the names are `#0`, `#1` … with no gap, in any order. */
export function namesFormList(names: readonly string[]): boolean {
  if (!names[0]?.startsWith("#")) return false;
  const present = new Set(names);
  return names.every((_, index) => present.has(arrayIndex(index)));
}

/** An integer as a number while that is exact, else as the bigint. */
export function narrowInteger(integer: bigint): number | bigint {
  return Number.isSafeInteger(Number(integer)) ? Number(integer) : integer;
}

/** Whether a value is a bigint that would be read back as one. */
export function isLargeInteger(value: unknown): value is bigint {
  return typeof value === "bigint" && narrowInteger(value) === value;
}

/** A finite number in JSON's syntax, such that it is not read back as a bigint or as +0. */
export function numberText(number: number): string {
  if (Object.is(number, -0)) return "-0.0";
  return Math.abs(number) > Number.MAX_SAFE_INTEGER ? number.toExponential() : String(number);
}

/** The meta entry that says how TOML spelled a value: `float` for 1.0, `local` for 2024-05-27. */
export const TOML_TYPE = "toml/type";
