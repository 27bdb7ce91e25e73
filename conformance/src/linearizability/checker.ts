import type { Call, State } from "./history.js";
import { Visits } from "./visits.js";

/** Where the search got furthest. */
export interface PartialLinearization {
  /** The longest legal order found. */
  readonly order: readonly Call[];
  /** The calls that could have come next. */
  readonly next: readonly Call[];
}

/** "undecided": the budget ran out first, which proves nothing. */
export type Verdict =
  | { readonly result: "linearizable" | "undecided" }
  | ({ readonly result: "violation" } & PartialLinearization);

/**
 * Searches for one order of all the calls, over all keys, that starts from an empty store, makes
 * every answer right, and never puts a call before one that had ended when it started.
 *
 * This is Wing and Gong's depth-first search with Lowe's cache of visited positions. `budget` is
 * the number of positions that it may visit.
 */
export function checkHistory(history: readonly Call[], budget: number = 200_000): Verdict {
  // A read that got no answer constrains no order, so it is dropped.
  const calls = history.filter((call) => call.end !== undefined || !isRead(call));
  const visits = new Visits(calls);
  let furthest: PartialLinearization = { order: [], next: [] };

  function search(order: readonly Call[], left: readonly Call[], state: State): boolean {
    const firstEnd = Math.min(...left.map((call) => call.end ?? Infinity));
    if (firstEnd === Infinity) return true;
    if (visits.count > budget || !visits.add(left, state)) return false;

    const next = left.filter((call) => call.start <= firstEnd);
    if (order.length >= furthest.order.length) furthest = { order, next };
    return choices(next, state).some((call) =>
      search(
        [...order, call],
        left.filter((other) => other !== call),
        { ...state, ...call.writes },
      ),
    );
  }

  if (search([], calls, {})) return { result: "linearizable" };
  return visits.count > budget ? { result: "undecided" } : { result: "violation", ...furthest };
}

function isRead({ writes }: Call): boolean {
  return Object.keys(writes).length === 0;
}

/** The calls worth trying next, the likeliest first. */
function choices(next: readonly Call[], state: State): Call[] {
  const legal = next.filter(({ facts }) =>
    facts.every(({ key, value, holds }) => (state[key] === value) === holds),
  );
  // A call that writes nothing can hinder no other, so there is no need to try putting it off.
  const read = legal.find(isRead);
  const endOf = (call: Call): number => call.end ?? Number.MAX_VALUE;
  return read ? [read] : legal.sort((a, b) => endOf(a) - endOf(b));
}
