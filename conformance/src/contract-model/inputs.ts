// The arguments of generated calls, drawn with an eye on what the store holds.
import {
  type Check,
  type Commit,
  type Content,
  type EncodedValue,
  type Eviction,
  type ExpiryChange,
  type Increment,
  partitionOf,
  type Range,
  type Scan,
} from "@keygrove/core/adapter";
import { keys } from "../direct/records.js";
import { HOUR, MIB, noise, textOf, times } from "../suite/samples.js";
import type { Model } from "./model.js";
import { drawRanges } from "./names.js";
import type { Random } from "./random.js";
import { CHARACTERS, edgesUpTo, JSON_TEXTS, NUMBERS, SPARED_STARTS, WORDS } from "./samples.js";

type Expiry = Pick<Content, "ttl" | "expiresAt">;

const SHORT: readonly number[] = edgesUpTo(4100);
const LONG: readonly number[] = edgesUpTo(MIB + 1).slice(SHORT.length);
const COUNTS: readonly number[] = edgesUpTo(1100);
const MOST_ITEMS: number = 512;
const ALPHABETS: readonly string[] = ["0123456789", "01e-", "aA", "-_", "0123456789abcdefXYZ_-"];

/** Draws the inputs of one store's calls. */
export class Inputs {
  /** While this is set, keys are given it as their ttl, half of the time. */
  briefTtl: number | undefined;
  readonly #random: Random;
  readonly #model: () => Model;
  readonly #family: readonly string[];
  /** Plain names in one partition, for calls that are larger than a chunk. */
  readonly #crowd: readonly string[];
  readonly #groupOf: (name: string) => string;
  readonly #versions: string[] = [];
  readonly #values: EncodedValue[] = [];
  /** Keeps the instants of a run apart from each other, and from the ends of its ttls. */
  readonly #epoch: number = Date.now() + 1000 * HOUR;
  /** Each store stresses some kinds of input and leaves out others, so that rare ones meet. */
  readonly #odds: Readonly<Record<"long" | "number" | "expiry" | "meta", number>>;

  constructor(random: Random, model: () => Model, family: readonly string[], partitioned: boolean) {
    this.#random = random;
    this.#model = model;
    this.#family = family;
    this.#crowd = keys("k", random.oneIn(5) ? random.pick(COUNTS.slice(-40)) : 0);
    this.#groupOf = partitioned ? partitionOf : () => "";
    const odds = (...choices: number[]): number => random.pick(choices);
    this.#odds = {
      long: odds(4, 40, 400, 400),
      number: odds(1.3, 3, 9),
      expiry: odds(1.2, 2, 6),
      meta: odds(2, 5),
    };
  }

  /** One name, often one that is in use. */
  name(): string {
    const random = this.#random;
    const name = random.pick(this.#family);
    return this.#model().rows.has(name) ? name : random.pick(this.#family);
  }

  /** Distinct names: a few, or now and then up to `most`. */
  names(most: number = Infinity): string[] {
    const random = this.#random;
    const few = times(random.pick([1, 1, 1, 2, 3, 8]), () => this.name());
    const size = random.oneIn(4) ? Math.min(random.pick(COUNTS.slice(20)), most) : 0;
    const many = random.sample(this.#crowd, size);
    if (random.oneIn(2)) many.sort();
    many.splice(random.below(many.length), few.length, ...few);
    return [...new Set(many)];
  }

  ranges(): Range[] {
    const random = this.#random;
    return drawRanges(random, [...this.#family, ...random.sample(this.#crowd, 6)]);
  }

  /** A `limit` of any member. */
  limit(): number {
    const random = this.#random;
    return random.pick([1 + random.below(6), random.pick(COUNTS), 100_000]);
  }

  scan(): Scan {
    const random = this.#random;
    return {
      ranges: this.ranges(),
      reverse: random.oneIn(2),
      limit: this.limit(),
      maxBytes: random.oneIn(2) ? 2 ** 30 : random.pick(random.pick([SHORT, LONG])),
      values: !random.oneIn(3),
    };
  }

  /** A version that has not been used. It may differ from an earlier one only in case or length. */
  version(): string {
    const random = this.#random;
    for (const alphabet = [...random.pick(ALPHABETS)]; ; ) {
      const drawn = times(1 + random.below(random.pick([4, 24, 64])), () => random.pick(alphabet));
      const version = random.oneIn(8)
        ? this.#nearMiss(this.#versions.at(-1) ?? "v")
        : drawn.join("");
      if (this.#versions.includes(version)) continue;
      this.#versions.push(version);
      return version;
    }
  }

  /** A commit on these names, or on those in the partition of the first. */
  commit(names: readonly string[] = this.names()): Commit {
    const random = this.#random;
    const group = this.#groupOf(random.pick(names));
    const inGroup = (some: readonly string[]): string[] =>
      some.filter((name) => this.#groupOf(name) === group);
    const written = random.oneIn(10) ? [] : inGroup(names);
    const checked = random.pick([
      () => [],
      () => [],
      () => written,
      () => this.names(),
      () => [...written, ...this.names()],
    ])();
    const [deletes, lies] = [random.pick([1, 3, 9, 99, 99]), random.pick([2, 1e9, 1e9])];
    const isCrowded = written.length > 16;
    return {
      version: this.version(),
      checks: inGroup(checked).map((name) => this.#check(name, random.oneIn(lies))),
      mutations: written.map((name) => ({
        name,
        content: random.oneIn(deletes) ? undefined : this.content(isCrowded),
      })),
    };
  }

  /** The commits of one write. */
  commits(): Commit[] {
    const random = this.#random;
    if (random.oneIn(2)) return times(random.pick([1, 1, 2, 3, 6]), () => this.commit());
    const names = this.names(MOST_ITEMS - 4);
    return [...names, ...random.sample(names, random.below(4))].map((name) => {
      const content = random.oneIn(5) ? undefined : this.content(names.length > 16);
      const checks = random.oneIn(4) ? [this.#check(name, random.oneIn(3))] : [];
      return { version: this.version(), checks, mutations: [{ name, content }] };
    });
  }

  /** The commits of a fill. A version may stand in several, though only once for a name. */
  copies(): Commit[] {
    const random = this.#random;
    const names = random.oneIn(8) ? [] : this.names(MOST_ITEMS);
    const versions = times(3, () => this.version());
    return names.map((name) => {
      const content = { ...this.content(names.length > 16), ttl: undefined };
      const mutations = [{ name, content: random.oneIn(4) ? undefined : content }];
      return { version: random.pick(versions), checks: [], mutations };
    });
  }

  increments(): Increment[] {
    const random = this.#random;
    const amount = (): number => (random.oneIn(3) ? random.pick(NUMBERS) : random.below(7) - 2);
    return this.names(MOST_ITEMS).map((name) => ({
      name,
      amounts: times(random.pick([1, 1, 1, 2, 5]), amount),
      version: this.version(),
      ttl: this.expiry().ttl,
    }));
  }

  expiryChanges(): ExpiryChange[] {
    const random = this.#random;
    const names = this.names(MOST_ITEMS - 4);
    const latest = new Map<string, string>();
    return [...names, ...random.sample(names, random.below(4))].map((name) => {
      const own = (random.oneIn(2) && latest.get(name)) || this.#versionOf(name, random.oneIn(4));
      const change = {
        name,
        version: this.version(),
        ifVersion: random.oneIn(2) ? own : undefined,
      };
      latest.set(name, change.version);
      return { ...change, ...this.expiry(1.3) };
    });
  }

  /** Its `keep` falls where the order of expiry is certain. */
  eviction(): Eviction {
    const random = this.#random;
    const rows = this.#model().expiring();
    const keeps = rows.flatMap(({ expiresAt, slack }, at) => {
      const isLater = rows
        .slice(at + 1)
        .every((row) => row.expiresAt + row.slack < expiresAt - slack);
      const isEarlier = rows
        .slice(0, at)
        .every((row) => row.expiresAt - row.slack >= expiresAt - slack);
      return isLater && isEarlier ? at + 1 : [];
    });
    const keep = random.pick([...keeps, rows.length + 1 + random.below(3)]);
    const limit = Math.max(this.limit(), Math.ceil(rows.length / 20));
    return { keep, limit, sparedMetaStart: random.pick(SPARED_STARTS) };
  }

  /** `isCrowded`: it is one of many, and so is seldom long. */
  content(isCrowded: boolean = false): Content {
    const random = this.#random;
    const isRepeat = !isCrowded && this.#values.length > 0 && random.oneIn(8);
    const value = isRepeat ? random.pick(this.#values) : this.#value(isCrowded);
    if (!isCrowded) this.#values.push(value);
    return { ...value, meta: this.#meta(isCrowded), ...this.expiry() };
  }

  expiry(odds: number = this.#odds.expiry): Expiry {
    const random = this.#random;
    const none = { ttl: undefined, expiresAt: undefined };
    if (this.briefTtl && random.oneIn(2)) return { ...none, ttl: this.briefTtl };
    if (!random.oneIn(odds)) return none;
    return {
      ...none,
      ...random.pick([
        { ttl: HOUR + random.below(500) * 600_001 },
        { ttl: Math.floor(HOUR * 1.2 ** random.below(106)) },
        { expiresAt: this.#epoch + random.below(20) },
        { expiresAt: Math.floor(this.#epoch * 1.08 ** random.below(108)) },
        { expiresAt: random.pick([1, 2 ** 31 - 1, 2 ** 32 + 1, this.#epoch - 1001 * HOUR]) },
      ]),
    };
  }

  #value(isCrowded: boolean): EncodedValue {
    const random = this.#random;
    if (random.oneIn(this.#odds.number))
      return {
        kind: "json",
        data: String(random.oneIn(2) ? random.below(9) : random.pick(NUMBERS)),
      };
    const kind = random.pick(["text", "bytes", "json", "rich"] as const);
    const isLong = random.oneIn(this.#odds.long * (isCrowded ? 100 : 1));
    const text = this.#text(isLong ? LONG : SHORT);
    if (kind === "text") return { kind, data: text };
    if (kind === "bytes") {
      // A view into a larger buffer, of which half is no UTF-8.
      const bytes = new TextEncoder().encode(`[${text}]`);
      return { kind, data: (random.oneIn(2) ? bytes : bytes.map((byte) => ~byte)).subarray(1, -1) };
    }
    return {
      kind,
      data: isLong || random.oneIn(2) ? JSON.stringify(text) : random.pick(JSON_TEXTS),
    };
  }

  #text(sizes: readonly number[]): string {
    const random = this.#random;
    if (sizes === SHORT && !random.oneIn(4))
      return random.pick(["", random.pick(WORDS), random.pick(CHARACTERS)]);
    const [mark, size] = [noise(random.below(12)), random.pick(sizes)];
    return mark.slice(0, size) + random.pick([noise, textOf])(Math.max(0, size - mark.length));
  }

  #meta(isCrowded: boolean): string | undefined {
    const random = this.#random;
    if (!random.oneIn(this.#odds.meta)) return undefined;
    const start = random.pick(SPARED_STARTS);
    const spared = `${start}${start.endsWith('"') ? "" : '"'}1"}`;
    const text = isCrowded ? "m" : this.#text(SHORT);
    return random.pick([
      spared,
      spared.toUpperCase(),
      `{"m":"1",${spared.slice(1)}`,
      JSON.stringify({ m: text }).replaceAll("\x7f", ""),
    ]);
  }

  #check(name: string, isFalse: boolean): Check {
    const isPresent = this.#model().rows.has(name);
    if ((isPresent || isFalse) && this.#random.oneIn(2))
      return { name, condition: { version: this.#versionOf(name, isFalse) } };
    return { name, condition: isPresent === isFalse ? "absent" : "present" };
  }

  /** The key's version, or else one that it had, that another has, or that is nearly its own. */
  #versionOf(name: string, isFalse: boolean): string {
    const random = this.#random;
    const own = this.#model().rows.get(name)?.version;
    if (own !== undefined && !isFalse) return own;
    if (own !== undefined && random.oneIn(2)) return this.#nearMiss(own);
    return random.pick(["v", ...this.#versions.slice(-8)]);
  }

  #nearMiss(version: string): string {
    const misses = [version.toUpperCase(), version.slice(1), version.slice(0, -1), `0${version}`];
    return this.#random.pick(misses).slice(0, 64) || "0";
  }
}
