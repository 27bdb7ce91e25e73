import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import type { Entry, Scan } from "@keygrove/core/adapter";
import { assertSameEntries, assertSameList, isSameData } from "../../direct/assertions.js";
import { direct } from "../../direct/cases.js";
import { type Client, inOrder } from "../../direct/client.js";
import { between, key, keys, LONG_AGO, only, PARTITION, set } from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { HOUR, MIB, times } from "../../suite/samples.js";

const letters = (start: string, end: string) => between(key(start), key(end));

/** Stores `a` to `e`, each with `size` bytes. */
function storeLetters(client: Client, size: number = 1000): Promise<string> {
  return client.apply([..."abcde"].map((part) => set(key(part), { data: part.repeat(size) })));
}

/** The letters of a page run together, with "…" if there are more. */
async function spelled(client: Client, request: Partial<Scan>): Promise<string> {
  const { entries, more } = await client.scan(request);
  return entries.map(({ name }) => name.at(-1)).join("") + (more ? "…" : "");
}

/** The duties of `read` and `scan` while nothing changes. */
export const reads: readonly Case[] = [
  direct("every field of an entry comes back, from a read and a scan", async (client, rival) => {
    const [meta, expiresAt] = ['{"b": "é\\u0000\\"", "a":"1.0"}', Date.now() + HOUR];
    const stored: Omit<Entry, "version">[] = [
      { name: key("a"), kind: "text", data: "", meta: undefined, expiresAt: undefined },
      { name: key("b"), kind: "bytes", data: new Uint8Array(0), meta: "{}", expiresAt },
      { name: key("c"), kind: "json", data: '{"b":1e+21,"a":-0.1}', meta, expiresAt: undefined },
      { name: key("d"), kind: "rich", data: "\ufeff\0 😀\r\n ", meta: undefined, expiresAt },
      { name: key("e"), kind: "bytes", data: Uint8Array.of(0, 255, 0), meta, expiresAt },
    ];
    for (const way of client.ways) {
      const version = await way.apply(stored.map(({ name, ...content }) => set(name, content)));
      const expected = stored.map((entry) => ({ ...entry, version }));
      for (const reader of rival.ways)
        assert.deepEqual(await reader.read(stored.map(({ name }) => name)), expected);
      assert.deepEqual((await rival.scan()).entries, expected);
      assert.deepEqual((await rival.scan({ reverse: true })).entries, expected.toReversed());
      assert.deepEqual(
        (await rival.scan({ values: false })).entries.map((entry) => [entry.name, entry.version]),
        stored.map(({ name }) => [name, version]),
      );
    }
  }),

  // Early in the suite, since a buffer that has grown in one case stays large for the rest.
  direct("names and values may each be longer than any before", async (client) => {
    for (let count = 2; count < 500; count = Math.ceil(1.2 * count)) {
      // A buffer that was sized in characters ends inside one, at each of its bytes in turn.
      const text = "a".repeat(count % 4) + "😀".repeat(count);
      const [name, meta] = [key(text), JSON.stringify({ text })];
      for (const writer of client.ways.toReversed()) {
        const version = await writer.apply([set(name, { data: text, meta })]);
        const entry: Entry = {
          name,
          version,
          kind: "text",
          data: text,
          meta,
          expiresAt: undefined,
        };
        for (const reader of client.ways.toReversed())
          assertSameEntries(`With ${count} wide characters`, await reader.read([name]), [entry]);
      }
    }
  }),

  direct("a read answers in the order asked, for absent and repeated names too", async (client) => {
    const [a, c] = [await client.apply([set(key("a"))]), await client.apply([set(key("c"))])];
    const asked = [..."cbacba"].map(key);
    assert.deepEqual(await client.versions(asked), [c, undefined, a, c, undefined, a]);
    const often = times(3000, () => key("a"));
    assertSameList(
      "A read of one name",
      await client.versions(often),
      often.map(() => a),
    );
  }),

  direct("an entry that was given back does not change with its key", async (client) => {
    // A long value may come as a view of a page, which is used again a few writes later.
    for (const size of [2, 1000, 10_000, 100_000, 2 * MIB]) {
      const store = (byte: number): Promise<string> =>
        client.apply([set(key("k"), { kind: "bytes", data: new Uint8Array(size).fill(byte) })]);
      await store(1);
      const kept = [(await client.scan()).entries[0]];
      for (const way of client.ways) kept.push(await way.get(key("k")));
      for (const byte of [2, 3, 4]) {
        await sleep(5);
        await store(byte);
      }
      await Promise.all([client.get(key("k")), client.scan()]);
      const first = new Uint8Array(size).fill(1);
      for (const entry of kept)
        assert.ok(isSameData(entry?.data ?? "", first), `A value of ${size} bytes has changed.`);
    }
  }),

  direct("a range includes its start and not its end", async (client) => {
    await storeLetters(client);
    const ranges = [letters("a", "b"), letters("c", "e")];
    assert.equal(await spelled(client, { ranges }), "acd");
    assert.equal(await spelled(client, { ranges, reverse: true }), "dca");
    const touching = [letters("a", "c"), letters("c", "d"), letters("x", "y")];
    assert.equal(await spelled(client, { ranges: touching }), "abc");
    assert.equal(await spelled(client, { ranges: touching, reverse: true }), "cba");
  }),

  direct("a bound is compared byte by byte, and is no pattern", async (client) => {
    const parts = ["A", "a", "a ", "a!", "a%25", "a'", "a*", "a[", "a_", "ab", "é", "\ufffd", "😀"];
    const names = inOrder(parts.map(key));
    await client.apply(names.map((name) => set(name)));
    for (const name of names) {
      const ranges = [only(name)];
      assert.deepEqual(await client.names({ ranges }), [name]);
      assert.deepEqual(await client.names({ ranges, reverse: true }), [name]);
      assert.equal(await client.count(ranges), 1);
    }
    assert.equal(await client.count([PARTITION], 1), names.length);
    for (const [at, name] of names.entries()) {
      if ((await client.erase([only(name)])) === undefined) return;
      assert.deepEqual(await client.names(), names.slice(at + 1));
    }
  }),

  direct("a scan stops at limit or maxBytes and says that there is more", async (client) => {
    await storeLetters(client);
    assert.equal(await spelled(client, { limit: 2 }), "ab…");
    assert.equal(await spelled(client, { limit: 2, reverse: true }), "ed…");
    assert.equal(await spelled(client, { limit: 6 }), "abcde");
    assert.equal(await spelled(client, { maxBytes: 1 }), "a…");
    assert.equal(await spelled(client, { maxBytes: 1, reverse: true }), "e…");
    assert.equal(await spelled(client, { maxBytes: 2500 }), "abc…");
    assert.equal(await spelled(client, { maxBytes: 2500, reverse: true }), "edc…");
    const ranges = [letters("a", "b"), letters("c", "z")];
    assert.equal(await spelled(client, { ranges, limit: 1 }), "a…");
    assert.equal(await spelled(client, { ranges, limit: 2 }), "ac…");
    assert.equal(await spelled(client, { ranges, limit: 3, reverse: true }), "edc…");
    assert.equal(await spelled(client, { ranges, maxBytes: 2500 }), "acd…");
    // A long value may be stored apart from its row, and counts all the same.
    await storeLetters(client, MIB);
    assert.equal(await spelled(client, { maxBytes: 2.5 * MIB }), "abc…");
    assert.equal(await spelled(client, { maxBytes: 2.5 * MIB, reverse: true }), "edc…");
  }),

  direct("expired entries use up neither limit nor maxBytes", async (client) => {
    await storeLetters(client);
    const expired = { expiresAt: LONG_AGO, data: "x".repeat(100) };
    await client.apply([...keys("a", 2500), ...keys("d", 2500)].map((name) => set(name, expired)));
    assert.equal(await spelled(client, { limit: 2 }), "ab…");
    assert.equal(await spelled(client, { limit: 2, reverse: true, values: false }), "ed…");
    assert.equal(await spelled(client, { maxBytes: 2500 }), "abc…");
    assert.equal(await spelled(client, { limit: 6 }), "abcde");
  }),
];
