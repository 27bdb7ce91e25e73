import assert from "node:assert/strict";
import { type Content, deadlineIn, type Entry, EVERYTHING, sortKey } from "@keygrove/core/adapter";
import { assertData, assertOneCommit, assertSameList } from "../../direct/assertions.js";
import { about, direct, large } from "../../direct/cases.js";
import { type Client, inOrder } from "../../direct/client.js";
import { observing, staggered, turns, watched } from "../../direct/interleavings.js";
import { add, check, commit, key, keys, only, remove, renew, set } from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { HOUR, LONGEST_NAME, MIB, noise, outlive, textOf } from "../../suite/samples.js";

const K: string = key("k");

/** Nearly any chunk size, in kilobytes of 1,024 or 1,000 bytes, divides one of these. */
const MULTIPLES: readonly number[] = [
  15_360 * 1024,
  12_800 * 1024,
  12_600 * 1024,
  12_600_000,
  12_000_000,
];

/** A value of each kind with exactly this many bytes. */
function valuesOf(size: number): Pick<Content, "kind" | "data">[] {
  return [
    { kind: "text", data: textOf(size, "\0") },
    { kind: "json", data: `"${textOf(size - 2)}"` },
    { kind: "rich", data: `"${noise(size - 2)}"` },
    // A view that starts inside its buffer.
    {
      kind: "bytes",
      data: new TextEncoder()
        .encode(noise(size + 7))
        .map((byte) => byte * 4)
        .subarray(7),
    },
  ];
}

/** A read of `names`, and a scan of the partition that holds just them. */
function readAndScanOf(
  client: Client,
  names: readonly string[],
): (() => Promise<readonly (Entry | undefined)[]>)[] {
  return [() => client.read(names), async () => (await client.scan()).entries];
}

/** Makes one `write` after another beside the look. Not for ever, or an optimistic one might never end. */
function beside<T>(look: () => Promise<T>, write: () => Promise<unknown>): Promise<T> {
  const end = deadlineIn(3000);
  return observing(look, async () => void (await (end.remaining() > 0 ? write() : turns(1))));
}

/** The longest value, meta, name and bound that a call may have. */
export const longData: readonly Case[] = [
  direct(
    "values of every kind are whole at 16 MiB, and at each size between",
    async (client, rival) => {
      for (const size of [255, 256, 4001, 8001, 65_535, 65_536, MIB + 1, 16 * MIB]) {
        for (const value of valuesOf(size)) {
          await client.apply([set(K, value)]);
          assertData(`A read of ${value.kind}`, await rival.get(K), value.data);
          const { entries } = await rival.scan({ maxBytes: 1 });
          assertData(`A scan of ${value.kind}`, entries[0], value.data);
        }
      }
      await client.expire([renew(K, { ttl: HOUR })]);
      assert.equal((await rival.get(K))?.data.length, 16 * MIB, "expire cut the value.");
      const text = noise(15 * MIB);
      for (const size of [...MULTIPLES, 3 * MIB + 1, MIB + 1, 70_000, 5]) {
        const data = text.slice(-size);
        await client.apply([set(K, { data })]);
        assertData("A value after a longer one", await rival.get(K), data);
      }
    },
  ),

  direct("a commit of 64 MiB is one step to a reader, and one page", async (client, rival) => {
    const [first, last, names] = [key("a"), key("z"), keys("k", 64)];
    const text = noise(MIB - 40);
    const dataOf = (at: number): string => text.slice(at) + text.slice(0, at);
    const mutations = names.map((name, at) => set(name, { data: dataOf(at) }));
    await watched(
      () => client.apply([set(first), ...mutations, set(last)]),
      async () => assertOneCommit("A reader", await rival.versions([first, last])),
    );
    for (const look of readAndScanOf(rival, [first, ...names, last])) {
      const entries = await beside(look, () => client.apply([set(first), set(last)]));
      for (const [at, name] of names.entries()) assertData(name, entries[at + 1], dataOf(at));
      assertOneCommit("A look at 64 MiB", [entries[0]?.version, entries.at(-1)?.version]);
    }
  }),

  direct(
    "one commit may have four of the longest values, however they encode",
    async (client, rival) => {
      const size = 16 * MIB - 64;
      // The fewest characters for their bytes, and the most bytes once they are escaped.
      const values = ["語", "😀", '\0"\\', "z"].map((unit) =>
        unit.repeat(Math.floor(size / Buffer.byteLength(unit))),
      );
      const names = keys("k", values.length);
      await client.apply(names.map((name, at) => set(name, { data: values[at] })));
      for (const [at, name] of names.entries())
        assertData(name, await rival.get(name), values[at] as string);
    },
  ),

  direct("a read and a scan of 20 MiB are each one snapshot", async (client, rival) => {
    const [first, last] = [key("a"), key("z")];
    const rewrite = (): Promise<string> => rival.apply([set(first), set(last)]);
    // A reply is cut by the size of its rows, and the longest values may be stored apart from those.
    const values: Pick<Content, "kind" | "data">[] = [
      { kind: "text", data: noise(2 * MIB) },
      { kind: "bytes", data: new TextEncoder().encode(noise(MIB / 4)) },
    ];
    for (const value of values) {
      const names = keys("k", (20 * MIB) / value.data.length);
      await client.apply([first, ...names, last].map((name) => set(name, value)));
      for (const look of readAndScanOf(client, [first, ...names, last])) {
        const version = await rewrite();
        assert.equal((await look()).at(-1)?.version, version, "A long look missed a write.");
        const entries = await beside(look, rewrite);
        assertOneCommit("A long look", [entries[0]?.version, entries.at(-1)?.version]);
      }
      await client.apply(names.map(remove));
    }
  }),

  about("expire")("a long value outlasts the expiry that it had", async (client, rival) => {
    const [names, text] = [keys("k", 3), noise(16 * MIB)];
    const values = [2 * MIB, 2 * MIB, 16 * MIB].map((size) => text.slice(0, size));
    await client.apply(names.map((name, at) => set(name, { data: values[at], ttl: 2500 })));
    const ended = outlive(2500);
    const answers = await client.expire(
      names.map((name, at) => renew(name, at ? { ttl: HOUR } : {})),
    );
    await ended;
    await rival.sweepAll();
    for (const [at, name] of names.entries())
      if (answers[at])
        assertData("After its old expiry", await rival.get(name), values[at] as string);
  }),

  direct("a value of 16 MiB and its version are seen together", async (client, rival) => {
    const dataOf = (version: string): string => version.repeat((16 * MIB) / version.length);
    const store = (version: string): Promise<unknown> =>
      rival.commit(commit([set(K, { data: dataOf(version) })], [], version));
    await store("v0");
    for (const [at, look] of [
      () => client.get(K),
      async () => (await client.scan()).entries[0],
    ].entries()) {
      async function assertWhole(): Promise<void> {
        const entry = await look();
        assertData("A look beside an overwrite", entry, dataOf(entry?.version ?? "v"));
      }
      await observing(async () => {
        for (const letter of "abc") await store(letter + at);
      }, assertWhole);
      // Looks in a row may keep in step with the writes, and never meet a commit halfway.
      await Promise.all([store(`d${at}`), staggered(6, assertWhole)]);
    }
  }),

  direct("meta of 65,536 bytes is whole, also after an increment or an expire", async (client) => {
    for (const text of [textOf(65_528), noise(65_528)]) {
      const meta = `{"m":"${text}"}`;
      await client.apply([set(K, { kind: "json", data: "1", meta })]);
      for (const change of [
        async () => {},
        () => client.increment([add(K, [1])]),
        () => client.expire([renew(K, { ttl: HOUR })]),
      ]) {
        await change();
        const metas = [await client.get(K), (await client.scan()).entries[0]].map(
          (one) => one?.meta,
        );
        assertSameList("The meta of a read and a scan", metas, [meta, meta]);
      }
    }
  }),

  direct("the longest names serve every member, and keep their order", async (client, rival) => {
    // The last two make a partition of each name.
    const stems = [key(noise(2045)), key(textOf(2045)), noise(2040), textOf(2040)];
    const names = inOrder([
      LONGEST_NAME,
      ...stems.flatMap((stem) => [..."bca"].map((end) => stem + end)),
    ]);
    const ranges = [EVERYTHING];
    for (const name of names.toReversed()) {
      const version = await client.apply([set(name, { kind: "json", data: "1", ttl: HOUR })]);
      const checks = [check(name, { version }), check(name, "absent")];
      const outcome = await rival.commit(commit([], checks));
      assertSameList("conflicts", outcome.ok ? [] : outcome.conflicts, [name]);
      assert.equal((await rival.increment([add(name, [1])]))[0] ?? 1, 1);
      assert.notEqual((await rival.expire([renew(name)]))[0], false);
    }
    assert.ok((await rival.read(names)).every(Boolean), "A long name was not found.");
    assertSameList("A scan", await rival.names({ ranges }), names);
    assertSameList("In reverse", await rival.names({ ranges, reverse: true }), names.toReversed());
    assert.equal(await rival.count(ranges, 2), names.length);
    for (const [at, name] of names.entries()) {
      assertSameList("A scan of one name", await rival.names({ ranges: [only(name)] }), [name]);
      if (at % 2 || (await client.erase([only(name)])) === undefined)
        await client.apply([remove(name)]);
      assertSameList("What is left", await rival.names({ ranges }), names.slice(at + 1));
    }
  }),

  direct("a bound of 65,536 characters is compared whole", async (client) => {
    const names = ["a", "m".repeat(2046), "z"].map(key);
    await client.apply(names.map((name) => set(name)));
    const bound = sortKey(names[1] as string).padEnd(65_536, "é");
    const [below, above] = [[{ start: "p", end: bound }], [{ start: bound, end: "p\x02" }]];
    for (const reverse of [false, true]) {
      const lower = await client.names({ ranges: below, reverse });
      assertSameList("Below the bound", inOrder(lower), names.slice(0, 2));
      assertSameList("Above it", await client.names({ ranges: above, reverse }), names.slice(2));
    }
    assert.deepEqual([await client.count(below), await client.count(above)], [2, 1]);
    assert.equal((await client.erase(above)) ?? 1, 1);
  }),
].map(large);
