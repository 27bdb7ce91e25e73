// Races in which one call is long, so that another finds it between two of its chunks, or waits for it.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import type { Commit, Connection, Entry, Migration, Mutation } from "@keygrove/core/adapter";
import { Random } from "../../contract-model/random.js";
import { assertData, assertOneCommit } from "../../direct/assertions.js";
import { about, direct, large } from "../../direct/cases.js";
import { ample, Client } from "../../direct/client.js";
import { interleavings, observing } from "../../direct/interleavings.js";
import { readsOf } from "../../direct/moving.js";
import {
  check,
  commit,
  key,
  keys,
  LONG_AGO,
  only,
  remove,
  renew,
  set,
} from "../../direct/records.js";
import type { Case } from "../../suite/case.js";
import { HOUR, MIB, noise } from "../../suite/samples.js";

const [A, K, Z] = [key("a"), key("k"), key("z")];

/** Races with many items, long values and long waits. */
export const longCalls: readonly Case[] = [
  direct("a call of many names, ranges or checks sees one instant", async (client, rival) => {
    // At random, since an even number of moves there and back would hide each other.
    const random = new Random(1);
    async function move(): Promise<void> {
      const [from, to] = random.sample([A, Z]) as [string, string];
      await rival.apply([remove(from), set(to)]);
    }
    await move();
    const { migration } = client.connection;
    const readers = [client, ...(migration ? [new Client(readsOf(migration) as Connection)] : [])];
    /** How many of the two keys each finds. One moves between them, so that is always 1. */
    const looksAt = (names: readonly string[]): [string, () => Promise<number>][] => {
      const ranges = [...names.slice(0, -1).slice(0, 1199), Z].map(only);
      const checks = names.map((name) => check(name, "absent"));
      const conflicts = async (mutations: Mutation[]): Promise<number> => {
        const outcome = await client.commit(commit(mutations, checks));
        return outcome.ok ? 0 : outcome.conflicts.length;
      };
      return [
        ...readers.flatMap((reader): [string, () => Promise<number>][] => [
          ["read", async () => (await reader.read(names)).filter(Boolean).length],
          ["scan", async () => (await reader.names({ ranges })).length],
          ["scan in reverse", async () => (await reader.names({ ranges, reverse: true })).length],
        ]),
        ["count", () => client.count(ranges)],
        ["commit of checks", () => conflicts([])],
        ["commit", () => conflicts([set(key("zz"))])],
      ];
    };
    for (const size of [30, 110, 330, 600, 800, 1100, 1300, 2100, 2600, 3100, 4200, 5200, 5300]) {
      for (const [member, look] of looksAt([A, ...keys("k", size), Z])) {
        const found = await observing(look, move);
        assert.equal(
          found,
          1,
          `A ${member} of many items saw ${found} keys of one that was moved.`,
        );
      }
    }
  }),

  direct("long calls on different keys do not mix", async (client, rival, context) => {
    const neighbour = new Client(await (await context.another()).connect());
    const text = noise(6 * MIB);
    const writers = [client, client, rival, neighbour];
    for (const size of [70_000, 600_000, 2 * MIB, 5 * MIB]) {
      await Promise.all(
        writers.map(async (writer, at) => {
          const [name, data] = [key(`${at}`), text.slice(at, at + size)];
          await writer.apply([set(name, { data })]);
          assertData("Beside other long calls, a read", await writer.get(name), data);
        }),
      );
    }
  }),

  direct(
    "a look sees a write that has ended, while a long look is in flight",
    async (client, rival) => {
      const data = noise(3 * MIB);
      const looks = [() => client.get(K), async () => (await client.scan()).entries[0]];
      for (const look of looks) {
        await interleavings(async (overlap) => {
          await rival.apply([set(K, { data })]);
          await overlap(look, async () => {
            const version = await rival.apply([set(K)]);
            assert.equal(
              (await look())?.version,
              version,
              "A look gave what was there before a write.",
            );
          });
        });
      }
    },
  ),

  direct("a long value is whole after a race with whatever removes one", async (client, rival) => {
    const dataOf = (version: string): string => version.repeat(16_000);
    const store = (writer: Client, expiresAt?: number, version: string = randomUUID()) =>
      writer
        .commit(commit([set(K, { data: dataOf(version), expiresAt })], [], version))
        .then(() => version);
    const soon = Date.now() + HOUR;
    const removals: [member: string, expiresAt: number, call: () => Promise<unknown>][] = [
      ["sweep", LONG_AGO, () => client.sweep()],
      ["read", LONG_AGO, () => client.get(K)],
      ["evict", soon, () => client.evict({ keep: 1 })],
      ["delete", soon, () => client.apply([remove(K)])],
      ["erase", soon, () => client.erase([only(K)])],
      ["expire", soon, () => client.expire([renew(K, { expiresAt: LONG_AGO })])],
    ];
    // Their chunks may have names that start as those of the key do.
    const kin = [`${K}/0`, `${K}0`, `${K}#0`];
    const data = dataOf(randomUUID());
    await client.apply([set(Z, { ttl: 9 * HOUR }), ...kin.map((name) => set(name, { data }))]);
    for (const [at, [member, expiresAt, call]] of removals.entries()) {
      await interleavings(async (overlap) => {
        await store(client, expiresAt);
        const [, version] = await overlap(call, () => store(rival));
        const entry = await client.get(K);
        // The first three spare a key without an expiry. The others may come second.
        if (entry || at < 3) assertData(`After a racing ${member}`, entry, dataOf(version));
      });
      await store(client, expiresAt).then(call);
      for (const entry of await client.read(kin))
        assertData(`Another key after a ${member}`, entry, data);
    }
  }),

  {
    ...direct(
      "a commit that has waited for another judges expiry afterwards",
      async (client, rival, context) => {
        const reader = new Client(await context.connect());
        const names = keys("e", 40);
        const version = await client.apply(
          names.map((name, at) => set(name, { ttl: Math.ceil(1.25 ** at) })),
        );
        const slow = commit([set(K), ...keys("k", 20_000).map((name) => set(name))]);
        const checks = [
          check(K, { version: slow.version }),
          ...names.map((name) => check(name, { version })),
        ];
        /** The keys that were seen to have expired before the slow commit took effect. */
        let expired: string[] = [];
        const [, outcome] = await observing(
          () => Promise.all([rival.commit(slow), client.commit(commit([set(K)], checks))]),
          async () => {
            const found = await reader.read(names);
            if (!(await reader.get(K))) expired = names.filter((_, at) => !found[at]);
          },
        );
        const conflicts = outcome.ok ? [] : outcome.conflicts;
        const passed = conflicts.includes(K)
          ? []
          : expired.filter((name) => !conflicts.includes(name));
        assert.deepEqual(passed, [], "Keys that expired while a commit waited passed its checks.");
      },
    ),
    needs: ["shared"] as const,
  },

  about("migration")(
    "a long write or fill is on one side of a change of state",
    async (client, rival) => {
      const [moving, other] = [client, rival].map(
        ({ connection }) => connection.migration as Migration,
      ) as [Migration, Migration];
      const names = keys("k", 3000);
      const ends = async (): Promise<(string | undefined)[]> =>
        (
          (await other.read([names[0], names.at(-1)] as string[], ample())) as (Entry | undefined)[]
        ).map((entry) => entry?.version);
      const all = (): Commit => commit(names.map((name) => set(name)));
      let revision = 0;
      await interleavings(async (overlap) => {
        for (const access of ["paused", "open"] as const) {
          const before = revision++;
          const store = async (): Promise<unknown> =>
            access === "open" ? moving.fill(before, [all()], ample()) : client.commit(all());
          const [, atChange] = await overlap(
            // It may well be refused.
            () => store().catch(() => {}),
            async () =>
              (await other.writeState(before, { revision, access, note: "{}" }, ample())) && ends(),
          );
          const atEnd = await ends();
          assertOneCommit("After a change of state, a read", atEnd);
          assert.deepEqual(atEnd, atChange, `Keys were stored after the store became ${access}.`);
        }
      });
    },
  ),
].map(large);
