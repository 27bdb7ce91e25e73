import type { Range } from "../contract/records.js";

/** Long enough that there are few, short enough that an insertion moves little. */
const RUN_LENGTH = 256;

interface Run<T> {
  readonly keys: string[];
  readonly values: T[];
}

/** The first of `length` positions at which `isBefore` no longer holds. */
export function partitionPoint(length: number, isBefore: (at: number) => boolean): number {
  let low = 0;
  let high = length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isBefore(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Values in the order of their text keys, reachable by key and by position. */
export class SortedMap<T> {
  /** Ascending, and none is empty. */
  readonly #runs: Run<T>[] = [];
  /** The position of each run's first value; dropped by every insertion and removal. */
  #offsets: number[] | undefined;
  #size: number;

  /** `keys` are ascending and distinct. */
  constructor(keys: readonly string[] = [], values: readonly T[] = []) {
    this.#size = keys.length;
    for (let at = 0; at < keys.length; at += RUN_LENGTH) {
      const end = at + RUN_LENGTH;
      this.#runs.push({ keys: keys.slice(at, end), values: values.slice(at, end) });
    }
  }

  set(key: string, value: T): void {
    const [index, at] = this.#locate(key);
    const run = this.#runs[index] ?? { keys: [], values: [] };
    this.#runs[index] = run;
    if (run.keys[at] === key) {
      run.values[at] = value;
      return;
    }
    run.keys.splice(at, 0, key);
    run.values.splice(at, 0, value);
    if (run.keys.length === 2 * RUN_LENGTH) {
      const upper = { keys: run.keys.splice(RUN_LENGTH), values: run.values.splice(RUN_LENGTH) };
      this.#runs.splice(index + 1, 0, upper);
    }
    this.#resized(1);
  }

  delete(key: string): void {
    const [index, at] = this.#locate(key);
    const run = this.#runs[index];
    if (run?.keys[at] !== key) return;
    run.keys.splice(at, 1);
    run.values.splice(at, 1);
    if (run.keys.length === 0) this.#runs.splice(index, 1);
    this.#resized(-1);
  }

  /** How many keys are less than `key`. */
  rank(key: string): number {
    const [index, at] = this.#locate(key);
    return index === 0 ? at : (this.#runOffsets()[index] as number) + at;
  }

  at(position: number): T | undefined {
    if (position === 0) return this.#runs[0]?.values[0];
    if (position === this.#size - 1) return this.#runs.at(-1)?.values.at(-1);
    const offsets = this.#runOffsets();
    const index = partitionPoint(offsets.length, (at) => (offsets[at] as number) <= position) - 1;
    return this.#runs[index]?.values[position - (offsets[index] as number)];
  }

  /** The values in `range`. The map must not change meanwhile. */
  *values({ start, end }: Range, reverse = false): Generator<T> {
    const [firstRun, from] = this.#locate(start);
    const [lastRun, to] = this.#locate(end);
    for (let step = 0; step <= lastRun - firstRun; step++) {
      const index = reverse ? lastRun - step : firstRun + step;
      const values = this.#runs[index]?.values ?? [];
      const inside = values.slice(
        index === firstRun ? from : 0,
        index === lastRun ? to : undefined,
      );
      yield* reverse ? inside.reverse() : inside;
    }
  }

  /** The run, and the place in it, where `key` is or would go. */
  #locate(key: string): [run: number, at: number] {
    const runs = this.#runs;
    const index = partitionPoint(runs.length - 1, (at) => (runs[at + 1]?.keys[0] as string) <= key);
    const keys = runs[index]?.keys ?? [];
    return [index, partitionPoint(keys.length, (at) => (keys[at] as string) < key)];
  }

  #runOffsets(): number[] {
    let position = 0;
    this.#offsets ??= this.#runs.map(({ keys }) => {
      position += keys.length;
      return position - keys.length;
    });
    return this.#offsets;
  }

  #resized(by: number): void {
    this.#size += by;
    this.#offsets = undefined;
  }
}
