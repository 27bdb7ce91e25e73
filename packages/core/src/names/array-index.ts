import { describe, KeygroveError } from "../errors.js";

const LARGEST_INDEX: bigint = 2n ** 63n - 1n;

/** The part for element `n` of an array. One `_` per extra digit makes these sort as numbers. */
export function arrayIndex(n: number | bigint): string {
  const isWhole = typeof n === "bigint" || Number.isSafeInteger(n);
  if (!isWhole || n < 0 || n > LARGEST_INDEX) {
    throw new KeygroveError(
      "INVALID_ARGUMENT",
      `An array index is a whole number from 0 to 2^63-1, not ${describe(n)}.`,
    );
  }
  const digits = String(n);
  return `#${"_".repeat(digits.length - 1)}${digits}`;
}

/** Whether `part` is one that `arrayIndex` gives. */
export function isArrayIndex(part: string): boolean {
  return indexIn(part) !== undefined;
}

/** The index part after `part`, where a bare `#` stands before the first. */
export function indexAfter(part: string): string | undefined {
  const index = part === "#" ? -1n : indexIn(part);
  return index === undefined || index === LARGEST_INDEX ? undefined : arrayIndex(index + 1n);
}

/** `#_10` for `#10`: the index that Elektra's grammar reads into a part without underscores. */
export function expandShortIndex(part: string): string | undefined {
  if (!/^#[1-9]\d{1,18}$/.test(part)) return undefined;
  const index = BigInt(part.slice(1));
  return index <= LARGEST_INDEX ? arrayIndex(index) : undefined;
}

function indexIn(part: string): bigint | undefined {
  const digits = /^#_{0,18}(\d{1,19})$/.exec(part)?.[1];
  if (digits === undefined) return undefined;
  const index = BigInt(digits);
  return index <= LARGEST_INDEX && arrayIndex(index) === part ? index : undefined;
}
