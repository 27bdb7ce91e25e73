/** Choices that a seed repeats. fast-check cannot make them, as each depends on what the store holds. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = seed | 0;
  }

  /** A whole number from 0 up to `bound`, which is left out. */
  below(bound: number): number {
    // A Weyl sequence through MurmurHash3's finalizer.
    this.#state = (this.#state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return Math.floor((((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32) * bound);
  }

  /** True one time in `odds`. */
  oneIn(odds: number): boolean {
    return this.below(odds) === 0;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)] as T;
  }

  /** Up to `count` of the items, in any order. */
  sample<T>(items: readonly T[], count: number = items.length): T[] {
    const [mixed, size] = [[...items], Math.min(count, items.length)];
    for (let at = 0; at < size; at++) {
      const other = at + this.below(mixed.length - at);
      [mixed[at], mixed[other]] = [mixed[other] as T, mixed[at] as T];
    }
    return mixed.slice(0, size);
  }

  /** A generator of its own, whose choices do not depend on when they are made. */
  fork(): Random {
    return new Random(this.below(2 ** 32));
  }
}
