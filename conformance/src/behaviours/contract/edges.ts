// A mistake at one length, one count or one character is missed by any sample, so these take them all.
import {
  type Check,
  type Commit,
  type Content,
  EVERYTHING,
  type Mutation,
  partitionOf,
  sortKey,
} from "@keygrove/core/adapter";
import type { Call } from "../../contract-model/call.js";
import { modelled } from "../../contract-model/cases.js";
import { namesOf, UNESCAPED_NAMES } from "../../contract-model/names.js";
import * as reads from "../../contract-model/reads.js";
import { CHARACTERS, edgesUpTo, WORDS } from "../../contract-model/samples.js";
import type { Subject } from "../../contract-model/subject.js";
import * as writes from "../../contract-model/writes.js";
import { WHOLE } from "../../direct/client.js";
import {
  add,
  check,
  commit,
  keeping,
  key,
  keys,
  LONG_AGO,
  NUMBER,
  only,
  remove,
  renew,
  set,
} from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { HOUR, inParts, MIB, MOST_ITEMS, noise, textOf, times } from "../../suite/samples.js";

/** Stores each content under a key of its own, and looks at them from a new connection. */
async function assertKept(subject: Subject, contents: readonly Partial<Content>[]): Promise<void> {
  const names = keys("k", contents.length);
  await subject.perform(writes.write([commit(names.map((name, at) => set(name, contents[at])))]));
  await subject.audit(subject.connections.at(-1));
}

/** A write of one commit for each partition of the names. */
function writing(names: readonly string[], commitOf: (names: string[]) => Commit): Call {
  const partitions = [...new Set(names.map(partitionOf))];
  return writes.write(
    partitions.map((one) => commitOf(names.filter((name) => partitionOf(name) === one))),
  );
}

/** Takes the names through every member that is given or gives a name. */
async function useNames(subject: Subject, names: readonly string[]): Promise<void> {
  const versions = new Map<string, string>();
  const creating = writing(names, (some) => {
    const one = commit(
      some.map((name) => set(name, NUMBER)),
      some.map((name) => check(name, "absent")),
    );
    for (const name of some) versions.set(name, one.version);
    return one;
  });
  const checksOf = (name: string): Check[] => [
    check(name, { version: versions.get(name) as string }),
    check(name, "absent"),
  ];
  /** Every other name gets the expiry, so that each is taken from between two that stay. */
  const expiring = (parity: number, expiry: Partial<Content>): Call =>
    writing(names, (some) =>
      commit(some.map((name) => set(name, names.indexOf(name) % 2 === parity ? expiry : {}))),
    );
  const ranges = names.map(only).sort((a, b) => (a.start < b.start ? -1 : 1));
  const some = ranges.filter((_, at) => at % 2 === 0);
  await subject.performInStages([
    [creating, writes.write([commit([set("last key", { ttl: 2 * HOUR })])])],
    [
      writing(names, (part) => commit([], part.flatMap(checksOf))),
      reads.scan({ ...WHOLE, ranges: some }),
      reads.count(some, 100_000),
      ...inParts(names, MOST_ITEMS).flatMap((part) => [
        writes.increment(part.map((name) => add(name, [1]))),
        writes.expire(
          part.map((name, at) => renew(name, at % 3 ? { ttl: HOUR } : { expiresAt: LONG_AGO })),
        ),
      ]),
    ],
    [writes.sweepAll(1000), writes.erase(some)],
    [writes.evictAll(keeping(1))],
    ...[0, 1].flatMap((parity) => [
      [expiring(parity, { expiresAt: LONG_AGO }), writes.sweepAll(1000)],
      [expiring(parity, { ttl: HOUR }), writes.evictAll(keeping(1))],
    ]),
    [writing(names, (part) => commit(part.map(remove)))],
  ]);
}

/** Every length, count and character at which a column, a chunk or an escape may go wrong. */
export const edges: readonly Case[] = [
  modelled("a value, a meta and a version may have any length", async (subject) => {
    const sizes = [...new Set([...times(300, (size) => size), ...edgesUpTo(MIB + 1)])];
    const text = noise(MIB + 1);
    const bytes = new TextEncoder().encode(text).map((byte) => byte * 4);
    for (const part of inParts(sizes, 100)) {
      for (const contentOf of [
        (size: number) => ({ data: text.slice(0, size) }),
        (size: number) => ({ data: "z".repeat(size % 11) + textOf(size - (size % 11)) }),
        // Text that grows the most as UTF-8, and as an escaped string.
        (size: number) => ({ data: "€".repeat(Math.ceil(size / 3)) }),
        (size: number) => ({ data: "\0".repeat(Math.ceil(size / 4)) }),
        (size: number) => ({ kind: "bytes", data: bytes.slice(0, size) }) as const,
        (size: number) => ({ meta: `{"m":"${textOf(Math.max(0, Math.min(size, 65_536) - 8))}"}` }),
      ])
        await assertKept(subject, part.map<Partial<Content>>(contentOf));
    }
    // What fits an item by itself may not fit beside the longest meta and name.
    const [name, meta] = [key(textOf(2046)), `{"m":"${textOf(65_528)}"}`];
    for (const size of sizes.filter((one) => one > 1000 && one % 2 === 0).reverse()) {
      const data = `\ufeff${text.slice(0, size - 6)} \0`;
      await subject.performAll([
        writes.write([commit([set(name, { data, meta })])]),
        reads.read([name]),
      ]);
    }
    const names = keys("k", 64);
    const commits = names.map((name, at) => commit([set(name)], [], text.slice(0, at + 1)));
    await subject.perform(writes.write(commits));
    await subject.perform(reads.read(names));
  }),

  modelled("a name may have any length", async (subject) => {
    const lengths = [...new Set([...times(300, (at) => at + 3), ...edgesUpTo(2048).slice(2)])];
    const taken = sortKey(key("x")).length - 1;
    // Each is the start of the next, so that an index on a prefix cannot tell them apart.
    await useNames(
      subject,
      lengths.toReversed().map((length) => key(noise(length - taken))),
    );
    // Nor can an index that puts an expiry first tell these apart, if it is cut to the same length.
    const stems = [noise(2047 - taken), "€".repeat((2047 - taken) / 3)];
    await useNames(
      subject,
      stems.flatMap((stem) => [..."abcd"].map((end) => key(stem + end))),
    );
  }),

  modelled(
    "20 MB of names in one call are all stored, listed, hinted at and logged",
    async (subject) => {
      // With characters of every width, since a long record may be cut inside one.
      const names = keys(noise(1800) + textOf(200), 10_000);
      const checks = names.map((name) => check(name, "absent"));
      await subject.perform(writes.write([commit(names.map((name) => set(name)))]));
      await subject.settle();
      await subject.performAll([
        reads.read(names),
        reads.scan({ ...WHOLE, values: false }),
        writes.write([commit([], checks)]),
        writes.erase([EVERYTHING]),
      ]);
    },
  ),

  modelled("any character or word may stand in a value or a meta", async (subject) => {
    const texts = [...WORDS, ...CHARACTERS.flatMap((one) => [one, `a${one}${one}b`])];
    await assertKept(subject, [
      ...texts.map((data) => ({
        data,
        meta: JSON.stringify({ [data]: data }).replaceAll("\x7f", ""),
      })),
      ...texts.map((text) => ({ kind: "rich", data: JSON.stringify(text) }) as const),
      ...times(256, (byte) => ({ kind: "bytes", data: Uint8Array.of(byte, byte) }) as const),
    ]);
    await subject.reopen();
    await subject.audit();
  }),

  modelled("any character or word may stand in a name", async (subject) => {
    const parts = ["", ...WORDS, ...CHARACTERS.flatMap((one) => [one, `a${one}`, `a${one}0`])];
    await useNames(
      subject,
      namesOf(["a", ...parts].map((part) => ({ major: ["p"], minor: [part] }))),
    );
    // Whole names, which may meet an adapter's own bookkeeping. Each is a partition.
    const wholes = namesOf([...WORDS, ...CHARACTERS].map((part) => [part])).concat(UNESCAPED_NAMES);
    await useNames(subject, wholes);
    const each = (change: (name: string) => Mutation): Call =>
      writes.write(wholes.map((name) => commit([change(name)])));
    for (const calls of [[each(set)], [each(remove)], [each(set), writes.erase([EVERYTHING])]]) {
      await subject.performAll(calls);
      await subject.settle();
      await subject.reopen();
      await subject.audit();
    }
  }),

  modelled("a call may have any number of items", async (subject) => {
    for (const size of edgesUpTo(1025).filter((one) => one < 65 || one % 10 < 2 || one % 64 < 2)) {
      const names = keys("k", size);
      const few = names.slice(0, size > MOST_ITEMS ? 0 : size);
      const [half, ranges] = [names.filter((_, at) => at % 2), names.map(only)];
      const calls = [
        writes.write([
          commit(
            names.map((name) => set(name, NUMBER)),
            names.map((name) => check(name, "absent")),
          ),
        ]),
        reads.read(names),
        ...[false, true].flatMap((reverse) => [
          reads.scan({ ...WHOLE, reverse }),
          reads.scan({ ...WHOLE, reverse, limit: Math.max(1, size - 1), values: reverse }),
        ]),
        reads.count([EVERYTHING], size),
        reads.scan({ ...WHOLE, ranges }),
        ...(few.length === 0
          ? []
          : [
              writes.increment(few.map((name) => add(name, [1]))),
              writes.expire(few.map((name) => renew(name, { ttl: HOUR }))),
              writes.write(few.map((name) => commit([set(name)], [check(name, "present")]))),
            ]),
        writes.write([commit(half.map(remove))]),
        writes.erase(ranges),
        writes.write([commit(names.map(remove))]),
      ];
      await subject.performAll(calls);
    }
  }),
];
