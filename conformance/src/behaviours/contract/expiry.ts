import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import type { Content } from "@keygrove/core/adapter";
import { assertSameList } from "../../direct/assertions.js";
import { direct } from "../../direct/cases.js";
import type { Client } from "../../direct/client.js";
import { interleavings } from "../../direct/interleavings.js";
import {
  add,
  check,
  commit,
  expired,
  key,
  keys,
  only,
  remove,
  renew,
  set,
} from "../../direct/records.js";
import { ample } from "../../direct/resending.js";
import type { Case } from "../../suite/case.js";
import { HOUR, MOMENT, outlive, times } from "../../suite/samples.js";

const K: string = key("k");
const NUMBER_WITH_META: Partial<Content> = { kind: "json", data: "7", meta: '{"m":"old"}' };

/** Past 32 bits of seconds, with one more digit, past the year 9999, and the last that there is. */
const FAR_INSTANTS: readonly number[] = [
  2 ** 31 * 1000 + 1,
  2 ** 32 * 1000 + 999,
  1e13 + 1,
  253_402_300_800_001,
  8.64e15 - 1,
  8.64e15,
];

/** Each member meets the key `K`, which has expired with this version, and must find none. */
const MEETINGS: Record<string, (client: Client, version: string) => Promise<void>> = {
  async reads(client) {
    for (const way of client.ways) {
      assert.deepEqual(await way.read([K]), [undefined]);
      assert.deepEqual(await way.read([K, K]), [undefined, undefined]);
    }
    for (const reverse of [false, true]) {
      assert.deepEqual((await client.scan({ reverse })).entries, []);
      assert.deepEqual(await client.names({ reverse }), []);
    }
    assert.equal(await client.count(), 0);
  },
  async checks(client, version) {
    for (const way of client.ways) {
      for (const mutations of [[], [set(K)], [remove(K)], [set(key("other"))]]) {
        for (const condition of ["present", { version }] as const) {
          const { ok } = await way.commit(commit(mutations, [check(K, condition)]));
          assert.ok(!ok, `An expired key passed the check ${JSON.stringify(condition)}.`);
        }
      }
      assert.equal((await way.commit(commit([], [check(K, "absent")]))).ok, true);
    }
  },
  async erase(client) {
    assert.equal((await client.erase([only(K)])) ?? 0, 0, "erase counted an expired key.");
  },
  async expire(client, version) {
    for (const change of [{}, { ttl: HOUR }, { ttl: HOUR, ifVersion: version }])
      assert.ok(!(await client.expire([renew(K, change)]))[0], "An expired key was renewed.");
    assert.equal(await client.get(K), undefined);
  },
  async increment(client) {
    const [before] = await client.increment([add(K, [1])]);
    if (before === undefined) return;
    const { data, meta, expiresAt } = (await client.get(K)) ?? {};
    assert.deepEqual([before, data, meta, expiresAt], [0, "1", undefined, undefined]);
  },
};

/** Expiry as every member must judge it, and the duties of `sweep`. */
export const expiry: readonly Case[] = [
  direct("an expired key is absent to every member, unswept", async (client, rival) => {
    for (const lapse of [{ ttl: 1 }, { expiresAt: 1 }, { expiresAt: 999 }]) {
      const expire = async (): Promise<string> => {
        const version = await rival.apply([set(K, { ...NUMBER_WITH_META, ...lapse })]);
        await outlive(1);
        return version;
      };
      for (const meet of Object.values(MEETINGS)) await meet(client, await expire());
      for (const way of client.ways) {
        for (const one of [[set(K)], [remove(K)]].flatMap((mutations) => [
          commit(mutations),
          commit(mutations, [check(K, "absent")]),
        ])) {
          await expire();
          assert.deepEqual(await way.commit(one), { ok: true, existed: [false] });
        }
      }
    }
  }),

  direct(
    "a set whose expiry has passed replaces a live key, within one write too",
    async (client) => {
      await client.apply([set(K)]);
      const lapsed = commit([expired(K)]);
      const checks = [
        check(K, { version: lapsed.version }),
        check(K, "present"),
        check(K, "absent"),
      ];
      assert.deepEqual(await client.write([lapsed, commit([], checks), commit([set(K)])]), [
        { ok: true, existed: [true] },
        { ok: false, conflicts: [K, K] },
        { ok: true, existed: [false] },
      ]);
    },
  ),

  direct("a key lasts for its ttl to the millisecond, and no longer", async (client) => {
    const ttls = times(11, (at) => 150 + 100 * at);
    const names = keys("k", ttls.length);
    const sent = performance.now();
    await client.apply(names.map((name, at) => set(name, { ttl: ttls[at] })));
    const answered = performance.now();
    // For clocks that count whole milliseconds, and for their drift.
    const slack = 20;
    for (let isOver = false; !isOver; await sleep(10)) {
      const asked = performance.now();
      await client.sweep();
      const entries = await client.read(names);
      const told = performance.now();
      for (const [at, ttl] of ttls.entries()) {
        const [most, least] = [told - sent, asked - answered].map(Math.round) as [number, number];
        if (entries[at]) assert.ok(least < ttl + slack, `A ttl of ${ttl} ms lasted ${least}.`);
        else assert.ok(most > ttl - slack, `A ttl of ${ttl} ms ended within ${most}.`);
      }
      isOver = entries.every((entry) => entry === undefined);
    }
  }),

  direct("the farthest expiry is kept to the millisecond, and is not swept", async (client) => {
    const names = keys("k", FAR_INSTANTS.length);
    const assertKept = async (instants: readonly number[]): Promise<void> => {
      assert.equal(await client.sweepAll(), 0);
      for (const entries of [await client.read(names), (await client.scan()).entries])
        assert.deepEqual(
          entries.map((entry) => entry?.expiresAt),
          instants,
        );
    };
    await client.apply(
      names.map((name, at) => set(name, { ...NUMBER_WITH_META, expiresAt: FAR_INSTANTS[at] })),
    );
    await assertKept(FAR_INSTANTS);
    await client.increment(names.map((name) => add(name, [1])));
    await assertKept(FAR_INSTANTS);
    const others = FAR_INSTANTS.toReversed();
    const done = await client.expire(
      names.map((name, at) => renew(name, { expiresAt: others[at] })),
    );
    await assertKept(done.map((was, at) => (was ? others : FAR_INSTANTS)[at] as number));
    const wait = (await client.connection.nextSweep?.(ample())) ?? 0;
    assert.ok(typeof wait === "number" && !Number.isNaN(wait), `nextSweep gave ${wait}.`);
  }),

  direct("the longest ttl counts in full, from every member that takes one", async (client) => {
    /** The backend's time, as a key with a short ttl shows it. */
    async function clock(): Promise<number> {
      await client.apply([set(K, { ttl: HOUR })]);
      return Number((await client.get(K))?.expiresAt) - HOUR;
    }
    /** Each gives something false if it declines. */
    const givers: Record<string, (name: string, ttl: number) => Promise<unknown>> = {
      set: (name, ttl) => client.apply([set(name, { ttl })]),
      async expire(name, ttl) {
        await client.apply([set(name)]);
        return (await client.expire([renew(name, { ttl })]))[0];
      },
      increment: async (name, ttl) => (await client.increment([add(name, [1], ttl)]))[0] === 0,
    };
    for (const ttl of [2 ** 31 + HOUR, 2 ** 32 + HOUR, 1e15 - 67, 1e15 - 33, 1e15]) {
      for (const [member, give] of Object.entries(givers)) {
        const [name, earliest] = [key(member + ttl), await clock()];
        if (!(await give(name, ttl))) continue;
        const latest = await clock();
        await client.sweepAll();
        const start = Number((await client.get(name))?.expiresAt) - ttl;
        const isRight = Number.isInteger(start) && start > earliest - 5 && start < latest + 5;
        assert.ok(isRight, `A ttl of ${ttl} from ${member} is off by ${start - earliest} ms.`);
      }
    }
  }),

  direct("a sweep takes only what has expired, about limit at a time", async (client, rival) => {
    const [live, ttl] = [keys("a", 1500), 1000];
    await rival.apply([set(K, { ttl })]);
    const expiresAt = (await rival.get(K))?.expiresAt;
    await rival.apply([
      ...live.map((name, at) => set(name, { ttl: at % 2 ? HOUR : undefined })),
      ...keys("y", 500).map((name, at) => set(name, { expiresAt: at + 1 })),
      ...keys("z", 2999).map((name, at) => set(name, at % 2 ? { ttl } : { expiresAt })),
    ]);
    // Any call may reclaim what has expired by then, so only those still live are left to the sweeps.
    const least = (await rival.get(K)) ? 3000 : 0;
    await outlive(ttl);
    const first = await client.sweep(100);
    assert.ok(
      (first > 0 || least === 0) && first <= 1000,
      `A sweep with a limit of 100 took ${first} keys.`,
    );
    const rest = await Promise.all([client.sweepAll(), rival.sweepAll()]);
    const total = first + rest[0] + rest[1] + (await client.sweepAll());
    assert.ok(total >= least && total <= 3500, `Sweeps took ${total} keys, of ${least} to 3500.`);
    assertSameList("The keys that are left", await client.names(), live);
  }),

  direct("an expiry that a key no longer has does not get it swept", async (client) => {
    const names = ["a", "b", "c", "d", "e", "f", "g"].map(key);
    const [a, b, c, d, e, f, g] = names as [string, string, string, string, string, string, string];
    // Long enough that `expire` mostly finds them live. Where it does not, a set stands in.
    const ttl = 5 * MOMENT;
    await client.apply(names.map((name) => set(name, { ttl })));
    const renewed = await client.expire([renew(e), renew(f, { ttl: HOUR })]);
    await client.apply([set(a), set(b, { ttl: HOUR }), remove(c)]);
    await client.erase([only(d)]);
    await client.apply([c, d, ...[e, f].filter((_, at) => !renewed[at])].map((name) => set(name)));
    await client.commit(commit([set(a, { ttl })], [check(a, "absent")]));
    await outlive(ttl);
    if ((await client.increment([add(g, [1])]))[0] === undefined) await client.apply([set(g)]);
    assert.equal(await client.sweepAll(), 0, "A sweep found keys that had been renewed.");
    assert.deepEqual(await client.names(), names);
  }),

  direct("a sweep spares a key that is written again while it runs", async (client, rival) => {
    const names = keys("k", 20);
    const revivals: ((writer: Client) => Promise<unknown[]>)[] = [
      (writer) => writer.write([commit(names.map((name) => set(name)))]),
      (writer) => writer.write([commit(names.map((name) => set(name, { ttl: HOUR })))]),
      (writer) => writer.increment(names.map((name) => add(name, [1], HOUR))),
    ];
    for (const writer of new Set([client, rival])) {
      for (const revive of revivals) {
        await interleavings(async (overlap) => {
          await writer.apply(names.map((name) => set(name, { ttl: 1 })));
          await sleep(3);
          const [, answers] = await overlap(
            () => client.sweep(),
            () => revive(writer),
          );
          if (answers.includes(undefined)) return;
          const left = (await client.names()).length;
          assert.equal(left, 20, `A sweep deleted ${20 - left} keys that had been written again.`);
        });
      }
    }
  }),

  direct(
    "a call that meets an expired key spares what is written over it",
    async (client, rival) => {
      const calls: Record<string, () => unknown> = {
        read: () => client.get(K),
        scan: () => client.scan(),
        count: () => client.count(),
        check: () => client.commit(commit([], [check(K, "present")])),
        expire: () => client.expire([renew(K, { ifVersion: "other" })]),
        nextSweep: () => client.connection.nextSweep?.(ample()),
      };
      for (const [member, call] of Object.entries(calls)) {
        await interleavings(async (overlap) => {
          await client.apply([expired(K)]);
          const [, version] = await overlap(
            async () => call(),
            () => rival.apply([set(K)]),
          );
          assert.equal(
            (await client.get(K))?.version,
            version,
            `A racing ${member} deleted a live key.`,
          );
        });
      }
    },
  ),
];
