// The search for an order of overlapping calls in which the model gives all their answers.
import { type Answered, judge, type Mismatch } from "./call.js";
import type { Model } from "./model.js";

/** A call of a race, with the ticks of a counter at which it began and ended. */
export interface Overlapping extends Answered {
  readonly start: number;
  readonly end: number;
}

interface Item {
  readonly call: Overlapping;
  readonly index: number;
}

/**
 * The model after a legal order of the calls' operations. Without one, the mismatch at which the
 * search got furthest. A call that had ended comes before one that began later.
 */
export function linearize(before: Model, calls: readonly Overlapping[]): Model | Mismatch {
  let furthest = { left: Infinity, mismatch: { text: "" } as Mismatch };
  const visited = new Set<string>();
  const items = calls.flatMap((call) => call.operations.map((_, index) => ({ call, index })));

  function search(model: Model, left: readonly Item[]): Model | undefined {
    if (left.length === 0) return model;
    // The values of a race differ in their first characters.
    const rows = [...model.rows.values()].map((row) => ({ ...row, data: row.data.slice(0, 32) }));
    const position = JSON.stringify([left.map((item) => items.indexOf(item)), rows, model.state]);
    if (visited.has(position)) return undefined;
    visited.add(position);
    for (const item of left.filter((one) => !left.some((other) => precedes(other, one)))) {
      const [after, rest] = [model.clone(), left.filter((other) => other !== item)];
      const mismatch = judge(after, item.call, item.index);
      if (mismatch && left.length < furthest.left) furthest = { left: left.length, mismatch };
      const isOptional = item.call.operations[item.index]?.isOptional;
      const found = mismatch
        ? undefined
        : (search(after, rest) ?? (isOptional ? search(model, rest) : undefined));
      if (found) return found;
    }
    return undefined;
  }

  return search(before, items) ?? furthest.mismatch;
}

function precedes(a: Item, b: Item): boolean {
  if (a.call !== b.call) return a.call.end < b.call.start;
  const [ofA, ofB] = [a, b].map(({ call, index }) => call.operations[index]?.names ?? []);
  return a.index < b.index && (ofA as string[]).some((name) => ofB?.includes(name));
}
