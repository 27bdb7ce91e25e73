import { KeygroveError } from "@keygrove/core";
import { faultAt } from "../errors.js";
import { COST, type HeapBudget } from "../heap-budget.js";
import type { Text } from "./decode.js";

/** Room for a value at its limit with every byte escaped, and well within what V8 can hold. */
const MAX_CHARACTERS = 128 * 1024 * 1024;

/** All of the text, with its line ends as they are. */
export async function rawText(text: Text, budget: HeapBudget): Promise<string> {
  let whole = "";
  for await (const chunk of text()) {
    whole += chunk;
    if (whole.length > MAX_CHARACTERS) {
      throw new KeygroveError("LIMIT_EXCEEDED", "Only a dump can be larger than 128 MiB.");
    }
    budget.spend(COST.character * chunk.length);
  }
  // DOS tools end a file with Ctrl-Z.
  return whole.endsWith("\x1a") ? whole.slice(0, -1) : whole;
}

/** All of the text, with every line end as `\n`. */
export async function wholeText(text: Text, budget: HeapBudget): Promise<string> {
  return (await rawText(text, budget)).replace(/\r\n?/g, "\n");
}

/** The lines of a text that is held anyway. */
export function linesOf(text: string, budget: HeapBudget): string[] {
  budget.spend(COST.line * countLineEnds(text));
  return text.split("\n");
}

/** Streams the lines that are not blank, trimmed, each with its number. */
export async function* numberedLines(text: Text): AsyncGenerator<[number, string]> {
  let number = 1;
  let partial = "";
  for await (const chunk of text()) {
    const pieces = chunk.split("\n");
    const last = pieces.pop() ?? "";
    for (const piece of pieces) {
      const line = (partial + piece).trim();
      if (line) yield [number, line];
      partial = "";
      number++;
    }
    partial += last;
    if (partial.length > MAX_CHARACTERS) throw faultAt(number, "too long.", "LIMIT_EXCEEDED");
  }
  if (partial.trim()) yield [number, partial.trim()];
}

/** The number of the line that `offset` is on. */
export function lineAt(text: string, offset: number): number {
  return 1 + countLineEnds(text.slice(0, offset));
}

/** How many times `\n` occurs. */
export function countLineEnds(text: string): number {
  return occurrences(text, "\n");
}

/** How many times a character occurs. */
export function occurrences(text: string, character: string): number {
  let count = 0;
  for (let at = text.indexOf(character); at >= 0; at = text.indexOf(character, at + 1)) count++;
  return count;
}
