import { arrayIndex } from "@keygrove/core";
import type { Hints } from "../hints.js";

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

/** Whether a value is `{}` or `[]`. */
export function isEmptyContainer(value: unknown): boolean {
  return Array.isArray(value) ? value.length === 0 : isEmptyRecord(value);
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

/** Whether a number is what its decimal text says, as far as that text goes. */
export function keepsDigits(text: string, number: number): boolean {
  const digitsOf = (decimal: string): string => decimal.replace(/e.*|\D/gi, "").replace(/^0+/, "");
  const [written, held] = [digitsOf(text), digitsOf(String(number))];
  return (
    written.padEnd(held.length, "0") === held.padEnd(written.length, "0") &&
    (number !== 0 || written === "")
  );
}

/** What a notice says of a number that does not. */
export const ROUNDED =
  "the number has more digits than a double holds, and is rounded. Put it in quotes to keep them.";

/** For an object of a document, its names that YAML had without quotes although they need them. */
export const plainNames: WeakMap<object, ReadonlySet<string>> = new WeakMap();

/** A value of a document, with the hints for its key. */
export class Hinted {
  readonly value: unknown;
  readonly hints: Hints;

  constructor(value: unknown, hints: Hints) {
    this.value = value;
    this.hints = hints;
  }
}
