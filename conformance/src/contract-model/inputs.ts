// The arguments of generated calls, drawn with an eye on what the store holds.
import {
  type Check,
  type Commit,
  type Eviction,
  type ExpiryChange,
  type Increment,
  partitionOf,
  type Range,
  type Scan,
} from "@keygrove/core/adapter";
import { inOrder } from "../direct/client.js";
import { keys, only } from "../direct/records.js";
import { MIB, MOST_ITEMS, times } from "../suite/samples.js";
import { Contents } from "./contents.js";
import { drawRanges } from "./names.js";
import type { Random } from "./random.js";
import { edgesUpTo, NUMBERS, SPARED_STARTS, type Stress } from "./samples.js";
import type { Subject } from "./subject.js";

const SIZES: readonly number[] = edgesUpTo(MIB);
const COUNTS: readonly number[] = edgesUpTo(1100);
const ALPHABETS: readonly string[] = ["0123456789", "01e-", "aA", "-_", "0123456789abcdefXYZ_-"];

/** Draws the inputs of one store's calls. */
export class Inputs {
  readonly contents: Contents;
  readonly #random: Random;
  readonly #subject: Subject;
  readonly #family: readonly string[];
  /** Plain names in one partition, for calls that are larger than a chunk. */
  readonly #crowd: readonly string[];
  readonly #versions: Set<string> = new Set();
  #latestVersions: string[] = ["v"];
  readonly #fills: Commit[][] = [];

  constructor(random: Random, subject: Subject, family: readonly string[], stress: Stress) {
    this.contents = new Contents(random, stress === "long values");
    this.#random = random;
    this.#subject = subject;
    this.#family = family;
    this.#crowd = keys("k", stress === "many keys" ? random.pick([140, 600, 1300, 2600]) : 0);
  }

  /** One name, often one that is in use. */
  name(): string {
    const random = this.#random;
    const name = random.pick(this.#family);
    return this.#subject.model.rows.has(name) ? name : random.pick(this.#family);
  }

  /** Distinct names: a few, or up to `most` if there is a crowd. */
  names(most: number = Infinity): string[] {
    const random = this.#random;
    const few = times(random.pick([1, 1, 1, 2, 3, 8]), () => this.name());
    const size = Math.min(random.pick([0, random.pick(COUNTS), Infinity]), most - few.length);
    const many = random.sample(this.#crowd, size);
    if (random.oneIn(2)) many.sort();
    return [...new Set(many.toSpliced(random.below(many.length + 1), 0, ...few))];
  }

  ranges(): Range[] {
    const random = this.#random;
    if (random.oneIn(3)) return inOrder(this.names(1200)).map(only);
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
      maxBytes: random.oneIn(2) ? 2 ** 30 : random.pick(SIZES),
      values: !random.oneIn(3),
    };
  }

  /** A version that has not been used. It may differ from an earlier one only in case or length. */
  version(): string {
    const random = this.#random;
    for (const alphabet = [...random.pick(ALPHABETS)]; ; ) {
      const drawn = times(1 + random.below(random.pick([4, 24, 64])), () => random.pick(alphabet));
      const version = random.oneIn(8)
        ? this.#nearMiss(this.#latestVersions[0] as string)
        : drawn.join("");
      if (this.#versions.has(version)) continue;
      this.#versions.add(version);
      this.#latestVersions = [version, ...this.#latestVersions.slice(0, 7)];
      return version;
    }
  }

  /** A commit on these names, or on those in the partition of the first. */
  commit(names: readonly string[] = this.names()): Commit {
    const random = this.#random;
    const { partitioned } = this.#subject.context.capabilities;
    const home = partitionOf(random.pick(names));
    const inGroup = (some: readonly string[]): readonly string[] =>
      partitioned ? some.filter((name) => partitionOf(name) === home) : some;
    const written = random.oneIn(10) ? [] : inGroup(names);
    const checked = random.pick([
      () => [],
      () => [],
      () => written,
      () => this.names(),
      () => [...written, ...this.names()],
    ])();
    const [deletes, lies] = [random.pick([1, 3, 9, 99, 99]), random.pick([2, 1e9, 1e9])];
    const content = this.contents.forKeys(written.length);
    return {
      version: this.version(),
      checks: inGroup(checked).map((name) => this.#check(name, random.oneIn(lies))),
      mutations: written.map((name) => ({
        name,
        content: random.oneIn(deletes) ? undefined : content(),
      })),
    };
  }

  /** The commits of one write. */
  commits(): Commit[] {
    const random = this.#random;
    if (random.oneIn(2)) return times(random.pick([1, 1, 2, 3, 6]), () => this.commit());
    const names = this.names(MOST_ITEMS - 4);
    const contentOf = this.contents.forKeys(names.length);
    return [...names, ...random.sample(names, random.below(4))].map((name) => {
      const content = random.oneIn(5) ? undefined : contentOf();
      const checks = random.oneIn(4) ? [this.#check(name, random.oneIn(3))] : [];
      return { version: this.version(), checks, mutations: [{ name, content }] };
    });
  }

  /** The commits of a fill. A version may stand in several, and an earlier fill may come again. */
  copies(): Commit[] {
    const random = this.#random;
    if (this.#fills.length > 0 && random.oneIn(3)) return random.pick(this.#fills);
    const names = random.oneIn(8) ? [] : this.names(MOST_ITEMS);
    const [versions, contentOf] = [
      times(3, () => this.version()),
      this.contents.forKeys(names.length),
    ];
    const copies = names.map((name) => {
      const content = random.oneIn(4) ? undefined : { ...contentOf(), ttl: undefined };
      return { version: random.pick(versions), checks: [], mutations: [{ name, content }] };
    });
    this.#fills.push(copies);
    return copies;
  }

  increments(): Increment[] {
    const random = this.#random;
    const amount = (): number => (random.oneIn(3) ? random.pick(NUMBERS) : random.below(7) - 2);
    return this.names(MOST_ITEMS).map((name) => ({
      name,
      amounts: times(random.pick([1, 1, 1, 2, 5]), amount),
      version: this.version(),
      ttl: this.contents.expiry().ttl,
    }));
  }

  expiryChanges(): ExpiryChange[] {
    const random = this.#random;
    const names = this.names(MOST_ITEMS - 4);
    const latest = new Map<string, string>();
    return [...names, ...random.sample(names, random.below(5))].map((name) => {
      const own = (random.oneIn(2) && latest.get(name)) || this.#versionOf(name, random.oneIn(4));
      const change = {
        name,
        version: this.version(),
        ifVersion: random.oneIn(2) ? own : undefined,
      };
      latest.set(name, change.version);
      return { ...change, ...this.contents.expiry(1.3) };
    });
  }

  /** Its `keep` falls where the order of expiry is certain. */
  eviction(): Eviction {
    const random = this.#random;
    const rows = this.#subject.model.expiring();
    // The latest instant at which any row from each on may expire.
    const latest = rows.map(({ expiresAt, slack }) => expiresAt + slack);
    for (let at = rows.length - 2; at >= 0; at--)
      latest[at] = Math.max(...latest.slice(at, at + 2));
    let earliest = Infinity;
    const keeps = rows.flatMap(({ expiresAt, slack }, at) => {
      earliest = Math.min(earliest, expiresAt - slack);
      return earliest > (latest[at + 1] ?? 0) ? at + 1 : [];
    });
    const keep = random.pick([...keeps, rows.length + 1 + random.below(3)]);
    const limit = Math.max(this.limit(), Math.ceil(rows.length / 20));
    return { keep, limit, sparedMetaStart: random.pick(SPARED_STARTS) };
  }

  #check(name: string, isFalse: boolean): Check {
    const isPresent = this.#subject.model.rows.has(name);
    if ((isPresent || isFalse) && this.#random.oneIn(2))
      return { name, condition: { version: this.#versionOf(name, isFalse) } };
    return { name, condition: isPresent === isFalse ? "absent" : "present" };
  }

  /** The key's version, or else one that it had, that another has, or that is nearly its own. */
  #versionOf(name: string, isFalse: boolean): string {
    const random = this.#random;
    const own = this.#subject.model.rows.get(name)?.version;
    if (own !== undefined && !isFalse) return own;
    if (own !== undefined && random.oneIn(2)) return this.#nearMiss(own);
    return random.pick(this.#latestVersions);
  }

  #nearMiss(version: string): string {
    const misses = [version.toUpperCase(), version.slice(1), version.slice(0, -1), `0${version}`];
    return this.#random.pick(misses).slice(0, 64) || "0";
  }
}
