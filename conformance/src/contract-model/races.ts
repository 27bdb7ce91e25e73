// Short races on three keys. Each takes its calls from just two kinds, so that every pair meets often.
import assert from "node:assert/strict";
import type { Check, Commit, Connection, Content, Mutation, Range } from "@keygrove/core/adapter";
import { WHOLE } from "../direct/client.js";
import { microtasks, spin, turns } from "../direct/interleavings.js";
import {
  add,
  between,
  check,
  commit,
  key,
  keys,
  LONG_AGO,
  only,
  PARTITION,
  remove,
  renew,
  set,
} from "../direct/records.js";
import { HOUR, noise, times } from "../suite/samples.js";
import { type Call, lineOf, show } from "./call.js";
import { Model } from "./model.js";
import type { Random } from "./random.js";
import * as reads from "./reads.js";
import { linearize, type Overlapping } from "./search.js";
import type { Subject } from "./subject.js";
import * as writes from "./writes.js";

const NAMES: readonly string[] = [..."amz"].map(key);
/** Absent keys between the first two, which push those into different chunks of a call. */
const FILLERS: readonly string[] = keys("f", 1100);
const SLOW: readonly Mutation[] = FILLERS.slice(0, 300).map(remove);
const SPARED: string = '{"spared":"1"}';
const LONG_TEXT: string = noise(450_000);

/** A kind of call, and what the adapter must have for it. */
type Kind = readonly [draw: () => Call, needs?: keyof Connection];

/** Runs races on one store, and fails at the first that has no legal order. */
export class Races {
  readonly #subject: Subject;
  readonly #random: Random;
  readonly #pairs: readonly (readonly [Kind, Kind])[];
  readonly #turning: Kind = [() => this.#turn(), "migration"];
  /** One instant for all, so that a key can be written again with the expiry that it had. */
  readonly #expiresAt: number = Date.now() + 2 * HOUR;
  #count: number = 0;
  /** The key that most calls of this race are on. */
  #hot: string = "";
  #fillers: readonly string[] = [];
  #isLong: boolean = false;

  constructor(subject: Subject, random: Random) {
    this.#subject = subject;
    this.#random = random;
    const has = ([, needs]: Kind): boolean => !needs || subject.first[needs] !== undefined;
    const [changes, looks] = [this.#changes().filter(has), this.#looks().filter(has)];
    const pairs = changes.flatMap((one, at) =>
      [...changes.slice(at), ...looks].map((other) => [one, other] as const),
    );
    this.#pairs = random.sample(pairs);
  }

  /** Connects the racers, and stores the key that every eviction keeps. */
  async prepare(): Promise<void> {
    const subject = this.#subject;
    if (subject.context.capabilities.shared)
      for (const isAnew of [false, true]) await subject.connect(isAnew);
    await subject.perform(writes.write([commit([set("q", { ttl: 100 * HOUR })])]));
  }

  /** Runs the next race. */
  async next(): Promise<void> {
    const [subject, random] = [this.#subject, this.#random];
    const pair = this.#pairs[this.#count++ % this.#pairs.length] as readonly Kind[];
    this.#hot = random.pick(NAMES);
    this.#fillers = FILLERS.slice(0, random.oneIn(25) ? random.pick([30, 110, 260, 1100]) : 0);
    this.#isLong = random.oneIn(40);
    const reset = commit(NAMES.map((name) => this.#mutation(name, random.oneIn(4))));
    await subject.perform(writes.write([reset]), random.pick(subject.connections));

    if (pair[0] === this.#turning && random.oneIn(3)) await subject.perform(this.#turn());
    const scripts = this.#scriptsOf(pair);
    const before = subject.model;
    const calls = await this.#race(scripts);
    const after = linearize(before, calls);
    if (!(after instanceof Model)) assert.fail(report(before, calls, after.text));
    subject.model = after;
    while (!subject.model.isOpen) await subject.perform(this.#turn());
    if (random.oneIn(8)) await subject.audit(random.pick(subject.connections));
  }

  /** What each racer calls, in the order in which they start. */
  #scriptsOf(pair: readonly Kind[]): Call[][] {
    const random = this.#random;
    const racers = [...pair, ...random.sample([...pair, ...pair], random.below(3))];
    const scripts = random.sample(racers).map(([draw]) => {
      const next = random.pick([[], [], [draw()], [this.#readAll()], [random.pick(pair)[0]()]]);
      return [draw(), ...next];
    });
    // Behind a slow commit the others queue up, each having made the checks that it makes unlocked.
    return random.oneIn(8) ? [[writes.write([commit(SLOW)])], ...scripts] : scripts;
  }

  #readAll(): Call {
    return reads.read(NAMES, this.#subject.first.migration ? "migration" : "connection");
  }

  /** Runs the scripts side by side, and then reads what they left. */
  async #race(scripts: readonly (readonly Call[])[]): Promise<Overlapping[]> {
    const [subject, random] = [this.#subject, this.#random];
    const calls: Overlapping[] = [];
    let clock = 0;
    async function play(script: readonly Call[], connection: Connection): Promise<void> {
      for (const call of script) {
        const start = clock++;
        const answered = await subject.send(call, connection);
        calls.push({ ...answered, start, end: clock++ });
      }
    }
    const lags: (() => unknown)[] = [
      () => microtasks(random.below(12)),
      () => turns(random.below(6)),
      () => spin((subject.backend.latency * random.below(12)) / 8),
    ];
    await Promise.all(
      scripts.map(async (script, at) => {
        const connection = random.pick(subject.connections);
        if (at > 0) await random.pick(lags)();
        await play(script, connection);
      }),
    );
    await play([this.#readAll()], subject.first);
    return calls;
  }

  #changes(): Kind[] {
    const random = this.#random;
    const plain = (isDelete: boolean) => (): Call =>
      writes.write([
        commit(
          this.#padded(
            this.#names().map((name) => this.#mutation(name, isDelete)),
            remove,
          ),
        ),
      ]);
    const adding = (name: string) =>
      add(name, [1 + random.below(3)], random.pick([undefined, HOUR]));
    const renewing = (name: string) =>
      renew(name, {
        ...this.#expiry(),
        ifVersion: random.oneIn(2) ? this.#versionOf(name) : undefined,
      });
    const eviction = { keep: 1, limit: 1000, sparedMetaStart: SPARED.slice(0, 9) };
    return [
      this.#turning,
      [plain(false)],
      [plain(true)],
      [() => writes.write([this.#checked()])],
      [() => writes.write(times(2, () => this.#checked()))],
      [() => writes.writeNow(this.#checked()), "writeNow"],
      [() => writes.increment(this.#names().map(adding)), "increment"],
      [() => writes.expire(this.#names().map(renewing)), "expire"],
      [() => writes.erase(this.#ranges()), "erase"],
      [() => writes.evictOnce(eviction, NAMES), "evict"],
      [writes.sweepOnce],
    ];
  }

  #looks(): Kind[] {
    const random = this.#random;
    const scan = () => ({
      ...WHOLE,
      ranges: this.#ranges(),
      reverse: random.oneIn(2),
      limit: random.pick([1, 2, 100]),
      values: !random.oneIn(3),
    });
    const names = (): string[] => this.#padded(this.#names(), (name) => name);
    const checks = (): Check[] => this.#padded(this.#checks(), (name) => check(name, "absent"));
    return [
      [() => reads.read(names())],
      [() => reads.readNow(this.#hot), "readNow"],
      [() => reads.scan(scan())],
      [() => reads.count(this.#ranges(), 100_000), "count"],
      [() => writes.write([commit([], checks())])],
      [() => reads.read(names(), "migration"), "migration"],
      [() => reads.scan(scan(), "migration"), "migration"],
      [() => this.#fill(), "migration"],
    ];
  }

  /** Pauses or opens the store. All racers that do so send the same state, as a retry would. */
  #turn(): Call {
    const { state, isOpen } = this.#subject.model;
    const replaces = state?.revision ?? 0;
    const access = isOpen ? "paused" : "open";
    return writes.turn(replaces + 1, access);
  }

  #fill(): Call {
    const { state, isOpen } = this.#subject.model;
    const copy = commit(this.#names().map((name) => set(name, { kind: "json", data: "77" })));
    const { partitioned } = this.#subject.context.capabilities;
    return (partitioned ? writes.fillOnNodes : writes.fill)(
      (state?.revision ?? 0) + Number(isOpen),
      [copy],
    );
  }

  #names(): string[] {
    const random = this.#random;
    return random.pick([[this.#hot], [this.#hot], random.sample(NAMES, 2), random.sample(NAMES)]);
  }

  #ranges(): Range[] {
    const [first, second] = NAMES as [string, string];
    const apart = [only(first), ...this.#fillers.map(only), between(second, key("zz"))];
    return this.#random.pick([[PARTITION], [only(this.#hot)], apart]);
  }

  #padded<T>(items: readonly T[], filling: (name: string) => T): T[] {
    return items.toSpliced(1, 0, ...this.#fillers.map(filling));
  }

  #checked(): Commit {
    const random = this.#random;
    const mutations = this.#names().map((name) => this.#mutation(name, random.oneIn(3)));
    return commit(
      mutations,
      this.#padded(this.#checks(), (name) => check(name, "absent")),
    );
  }

  /** Mostly they hold as the race begins. */
  #checks(): Check[] {
    const random = this.#random;
    return this.#names().map((name) => {
      const isPresent = this.#subject.model.rows.has(name) !== random.oneIn(6);
      const version = this.#versionOf(name);
      return check(name, isPresent ? random.pick(["present", { version }]) : "absent");
    });
  }

  #versionOf(name: string): string {
    return this.#subject.model.rows.get(name)?.version ?? "none";
  }

  #mutation(name: string, isDelete: boolean): Mutation {
    if (isDelete) return remove(name);
    const random = this.#random;
    const number = `${100 * random.below(10_000)}`;
    const value = this.#isLong
      ? { data: number + LONG_TEXT }
      : ({ kind: "json", data: number } as const);
    return set(name, {
      ...value,
      meta: random.pick([undefined, SPARED, `{"m":"${number}"}`]),
      ...this.#expiry(),
    });
  }

  #expiry(): Partial<Content> {
    return this.#random.pick([
      {},
      { ttl: HOUR },
      { expiresAt: this.#expiresAt },
      { expiresAt: LONG_AGO },
    ]);
  }
}

function report(before: Model, calls: readonly Overlapping[], closest: string): string {
  const rows = NAMES.map((name) => `  ${name}: ${describe(before, name)}`);
  const lines = calls
    .toSorted((a, b) => a.start - b.start)
    .map((call) => `  ${call.start}–${call.end} ${lineOf(call)}`);
  return [
    `No order of these calls explains their answers. In the closest: ${closest}`,
    "Before:",
    ...rows,
    "The calls, with the ticks at which they began and ended:",
    ...lines,
  ].join("\n");
}

function describe({ rows, lapsed }: Model, name: string): string {
  const { version, data, meta, expiresAt } = rows.get(name) ?? {};
  if (version === undefined) return lapsed.has(name) ? "absent, perhaps unswept" : "absent";
  return show({ version, data, meta, expiresAt });
}
