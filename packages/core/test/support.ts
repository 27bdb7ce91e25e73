import fc from "fast-check";
import { expect } from "vitest";
import { KeygroveError } from "../src/index.js";

export const seeded = (numRuns = 2000) => ({ seed: 20261220, numRuns });

/** The code of what `action` throws, or undefined if it returns. Anything untyped fails the test. */
export function codeOf(action) {
  try {
    action();
    return undefined;
  } catch (error) {
    expect(error).toBeInstanceOf(KeygroveError);
    return error.code;
  }
}

export const names = (keys) => [...keys].map((key) => key.name);

export const NAMESPACES = ["meta", "spec", "proc", "dir", "user", "system", "default"];

const PIECES = [
  ...["a", "b", "-", "/", "\\", "%", "%2F", ".", "..", "#", "#10", "#_10", " ", "user:", ":", "0"],
  ...["\0", "\x01", "\x02", "\x03", "\x04", "\x05", "\n", "\x7f", "\x85", "é", "\ud7ff", "\ue000"],
  ...["～", "\uffff", "😀", "\u{10ffff}"],
];

/** Text made of what the grammars and the sort key treat specially. */
export const awkwardText = (maxLength) =>
  fc.array(fc.constantFrom(...PIECES), { maxLength }).map((pieces) => pieces.join(""));

const parts = (minLength) => fc.array(awkwardText(2), { minLength, maxLength: 3 });
export const plainInput = fc.record({
  major: parts(1).filter(([first]) => first !== ""),
  minor: parts(0),
});
export const namespacedInput = fc.record({
  namespace: fc.constantFrom(...NAMESPACES),
  parts: parts(0),
});
export const keyInput = fc.oneof(plainInput, namespacedInput);
