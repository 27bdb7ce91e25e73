import type { PartialLinearization } from "./checker.js";
import type { Call, State } from "./history.js";

/** How many of the last calls of the order are shown. */
const CALLS_SHOWN: number = 8;

/** The end of the longest legal order, and the calls that could not follow it. */
export function describePartialLinearization({ order, next }: PartialLinearization): string {
  const state = Object.assign({}, ...order.map((call) => call.writes));
  return [
    `The longest legal order has ${order.length} calls and ends with:`,
    ...order.slice(-CALLS_SHOWN).map(describeCall),
    `That leaves ${describeWrites(state) || "nothing"}, and none of these fits next:`,
    ...next.map(describeCall),
  ].join("\n");
}

function describeCall({ label, start, end, facts, writes }: Call): string {
  const saw = facts.map(({ key, value, holds }) => describeKey(key, holds ? "=" : "≠", value));
  const wrote = describeWrites(writes);
  const effects = [saw.length > 0 && `saw ${saw.join(" ")}`, wrote && `wrote ${wrote}`];
  return `  [${start}, ${end ?? "unknown"}] ${label}: ${effects.filter(Boolean).join(", ")}`;
}

function describeWrites(writes: State): string {
  return Object.entries(writes)
    .map(([key, value]) => describeKey(key, "=", value))
    .join(" ");
}

function describeKey(key: string, relation: string, value: number | undefined): string {
  return `${key.split("/").at(-1)}${relation}${value ?? "absent"}`;
}
