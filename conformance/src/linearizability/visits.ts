import type { Call, State } from "./history.js";

/** The cache of visited positions. The search skips a position that a visited one covers. */
export class Visits {
  /** How many positions were added. */
  count: number = 0;
  readonly #bits: ReadonlyMap<Call, bigint>;
  readonly #keys: readonly string[];
  /** The values that some fact names. No call can tell the others apart. */
  readonly #named: ReadonlySet<number | undefined>;
  /** By answered calls left and state: each set of unknown calls that was left as well. */
  readonly #spares = new Map<string, bigint[]>();

  constructor(calls: readonly Call[]) {
    const facts = calls.flatMap((call) => call.facts);
    this.#bits = new Map(calls.map((call, index) => [call, 1n << BigInt(index)]));
    this.#keys = [...new Set(facts.map((fact) => fact.key))];
    this.#named = new Set([undefined, ...facts.map((fact) => fact.value)]);
  }

  /**
   * Adds a position and says so, unless an earlier one covers it. An unknown call need never be
   * used, so having more of them left is never worse.
   */
  add(left: readonly Call[], state: State): boolean {
    const answered = this.#setOf(left.filter((call) => call.end !== undefined));
    const spare = this.#setOf(left) ^ answered;
    const values = this.#keys.map((key) => (this.#named.has(state[key]) ? state[key] : "?"));
    const position = `${answered}:${values}`;
    const earlier = this.#spares.get(position) ?? [];
    if (earlier.some((other) => (other & spare) === spare)) return false;
    this.#spares.set(position, [spare, ...earlier.filter((other) => (other & spare) !== other)]);
    this.count++;
    return true;
  }

  #setOf(calls: readonly Call[]): bigint {
    return calls.reduce((set, call) => set | (this.#bits.get(call) ?? 0n), 0n);
  }
}
