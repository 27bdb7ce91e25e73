import type { Difference } from "keygrove";
import type { Style } from "./colour.js";
import { withCommas } from "./messages.js";
import { printLine } from "./stdout.js";
import { nameSpan } from "./values.js";

const STYLES: Readonly<Record<string, Style>> = {
  missing: "red",
  extra: "green",
  different: "yellow",
  delete: "red",
  create: "green",
  update: "yellow",
  set: "green",
};

/** Prints `word`, the name and any detail, with tabs between them. */
export function printChange(word: string, name: string, detail?: string): Promise<void> {
  const rest = detail === undefined ? "" : `\t${detail}`;
  return printLine([STYLES[word] ?? "bold", word], "\t", nameSpan(name), rest);
}

/** Prints a difference between two stores. */
export function printDifference(difference: Difference): Promise<void> {
  const fields = difference.type === "different" ? difference.fields.join(", ") : undefined;
  return printChange(difference.type, difference.name, fields);
}

/** `2 created, 1 deleted`, from the counts that are not zero. */
export function summarise(counts: Readonly<Record<string, number>>): string {
  const parts = Object.entries(counts).filter(([, count]) => count > 0);
  return parts.map(([what, count]) => `${withCommas(count)} ${what}`).join(", ") || "no keys";
}
