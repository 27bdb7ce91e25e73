// What generated calls store.
import type { Content, EncodedValue } from "@keygrove/core/adapter";
import { HOUR, MIB, noise, textOf } from "../suite/samples.js";
import type { Random } from "./random.js";
import { CHARACTERS, edgesUpTo, JSON_TEXTS, NUMBERS, SPARED_STARTS, WORDS } from "./samples.js";

/** When a key expires, as a set or an `expire` gives it. */
export type Expiry = Pick<Content, "ttl" | "expiresAt">;

const SHORT: readonly number[] = edgesUpTo(4100);
const LONG: readonly number[] = edgesUpTo(MIB + 1).filter((size) => size > 8000);
const LONG_META: readonly number[] = LONG.filter((size) => size < 54_000);
/** What a decoder drops from the start of a text, or a column from its end. */
const ENDS: readonly string[] = ["", "", "\ufeff", " ", "\0", "\n", "=", "😀"];

/** Draws values, meta and expiry. Each store has odds of its own, so that rare inputs meet. */
export class Contents {
  /** While this is set, keys are given it as their ttl, half of the time. */
  briefTtl: number | undefined;
  readonly #random: Random;
  readonly #odds: Readonly<Record<"long" | "number" | "expiry" | "meta", number>>;
  readonly #earlier: EncodedValue[] = [];
  /** Keeps the instants of a run apart from the ends of its ttls. */
  readonly #epoch: number = Date.now() + 1000 * HOUR;

  constructor(random: Random, areLong: boolean) {
    this.#random = random;
    this.#odds = {
      long: areLong ? 1.4 : 200,
      number: areLong ? 6 : random.pick([1.3, 3, 9]),
      expiry: random.pick([1.2, 2, 6]),
      meta: random.pick([2, 5]),
    };
  }

  /** Any content. Its value may be one that was stored before. */
  any(): Content {
    const random = this.#random;
    const isRepeat = this.#earlier.length > 0 && random.oneIn(8);
    const value = isRepeat ? random.pick(this.#earlier) : this.#value(this.#odds.long);
    this.#earlier.push(value);
    return { ...value, meta: this.#meta(this.#odds.long * 3), ...this.expiry() };
  }

  /** Makes the contents of `count` keys. Many are short, and may be all alike. */
  forKeys(count: number): () => Content {
    if (count <= 16) return () => this.any();
    const short = (): Content => ({
      ...this.#value(2000),
      meta: this.#meta(Infinity),
      ...this.expiry(),
    });
    if (!this.#random.oneIn(3)) return short;
    const alike = { ...short(), kind: "json", data: "1" } as const;
    return () => alike;
  }

  expiry(odds: number = this.#odds.expiry): Expiry {
    const random = this.#random;
    const none = { ttl: undefined, expiresAt: undefined };
    if (this.briefTtl && random.oneIn(2)) return { ...none, ttl: this.briefTtl };
    if (!random.oneIn(odds)) return none;
    const some = random.pick([
      { ttl: HOUR + random.below(500) * 600_001 },
      { ttl: Math.floor(HOUR * 1.2 ** random.below(106)) },
      { expiresAt: this.#epoch + random.below(20) },
      { expiresAt: Math.floor(this.#epoch * 1.08 ** random.below(108)) },
      { expiresAt: random.pick([1, 2 ** 31 - 1, 2 ** 32 + 1, this.#epoch - 1001 * HOUR]) },
    ]);
    return { ...none, ...some };
  }

  #value(oddsOfLong: number): EncodedValue {
    const random = this.#random;
    if (random.oneIn(this.#odds.number))
      return {
        kind: "json",
        data: String(random.oneIn(2) ? random.below(9) : random.pick(NUMBERS)),
      };
    const kind = random.pick(["text", "text", "bytes", "json", "rich"] as const);
    const isLong = random.oneIn(oddsOfLong);
    const text = isLong ? this.#textOf(random.pick(LONG)) : this.#shortText();
    if (kind === "text") return { kind, data: text };
    if (kind === "bytes") {
      // A view into a larger buffer, and half of the time no UTF-8.
      const bytes = new TextEncoder().encode(`[${text}]`);
      return { kind, data: (random.oneIn(2) ? bytes : bytes.map((byte) => ~byte)).subarray(1, -1) };
    }
    return {
      kind,
      data: isLong || random.oneIn(2) ? JSON.stringify(text) : random.pick(JSON_TEXTS),
    };
  }

  #meta(oddsOfLong: number): string | undefined {
    const random = this.#random;
    if (!random.oneIn(this.#odds.meta)) return undefined;
    const spared = `${random.pick(SPARED_STARTS)}1"`;
    const text = random.oneIn(oddsOfLong)
      ? this.#textOf(random.pick(LONG_META))
      : this.#shortText();
    const member = `"m":${JSON.stringify(text).replaceAll("\x7f", "")}`;
    return random.pick([
      `${spared},${member}}`,
      `${spared.toUpperCase()}}`,
      `{${member},${spared.slice(1)}}`,
      `{${member}}`,
    ]);
  }

  #shortText(): string {
    const random = this.#random;
    if (random.oneIn(6)) return this.#textOf(random.pick(SHORT));
    return random.pick(["", random.pick(WORDS), random.pick(CHARACTERS)]);
  }

  /** Text of `size` bytes, unless its ends alone have more. */
  #textOf(size: number): string {
    const random = this.#random;
    const [start, end] = [random.pick(ENDS) + noise(random.below(12)), random.pick(ENDS)];
    const rest = Math.max(0, size - Buffer.byteLength(start + end));
    return start + random.pick([noise, textOf])(rest) + end;
  }
}
