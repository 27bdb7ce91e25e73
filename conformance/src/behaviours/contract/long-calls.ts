// Races in which one call is long, so that another finds it between two of its chunks, or waits for it.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import type { Commit, Mutation } from "@keygrove/core/adapter";
import { Random } from "../../contract-model/random.js";
import { assertData, assertOneCommit } from "../../direct/assertions.js";
import { about, direct, large } from "../../direct/cases.js";
import { CHANGEABLE, changesBy } from "../../direct/changes.js";
import { Client } from "../../direct/client.js";
import { interleavings, observing, stall, turns } from "../../direct/interleavings.js";
import { movingOf, readerOf } from "../../direct/moving.js";
import {
  add,
  between,
  check,
  commit,
  key,
  keys,
  LONG_AGO,
  only,
  remove,
  renew,
  set,
  stateAt,
} from "../../direct/records.js";
import { ample } from "../../direct/resending.js";
import type { Case } from "../../suite/case.js";
import { HOUR, MIB, noise, times } from "../../suite/samples.js";

const [K, Z] = [key("k"), key("z")];

const MOVERS: number = 4;

/** Says how many of some keys are there. */
type Look = () => Promise<number>;

/** Every way to look at all these names in one call. Ranges leave out the middle of over 1,200. */
function looksAt(client: Client, names: readonly string[]): [member: string, Look][] {
  const { migration } = client.connection;
  const readers = [client, ...(migration ? [readerOf(migration)] : [])];
  const ranges = names.toSpliced(600, Math.max(0, names.length - 1200)).map(only);
  const checks = names.map((name) => check(name, "absent"));
  async function conflicts(mutations: Mutation[]): Promise<number> {
    const outcome = await client.commit(commit(mutations, checks));
    return outcome.ok ? 0 : outcome.conflicts.length;
  }
  const commits: [string, Look][] = [
    ["commit of checks", () => conflicts([])],
    ["commit", () => conflicts([set(key("zz"))])],
  ];
  return [
    ...readers.flatMap((reader): [string, Look][] => [
      ["read", async () => (await reader.read(names)).filter(Boolean).length],
      ["scan", async () => (await reader.names({ ranges })).length],
      ["scan in reverse", async () => (await reader.names({ ranges, reverse: true })).length],
    ]),
    ["count", () => client.count(ranges)],
    // Other cases have commits of 100,000 checks.
    ...(names.length < 10_000 ? commits : []),
  ];
}

/** Races with many items, long values and long waits. */
export const longCalls: readonly Case[] = [
  direct("a call of many names, ranges or checks sees one instant", async (client, rival) => {
    const [firsts, lasts] = [keys("a", MOVERS), keys("z", MOVERS)];
    const random = new Random(1);
    /** Moves one key at random, since an even number of moves there and back would hide each other. */
    function move(mover: number): Promise<unknown> {
      const [from, to] = random.sample([firsts[mover], lasts[mover]]) as [string, string];
      return rival.apply([remove(from), set(to)]);
    }
    /** The movers start a turn apart, so that a commit lands between any two steps of the look. */
    async function whileMoving(look: Look): Promise<number> {
      let isOver = false;
      const movers = times(MOVERS, async (mover) => {
        await turns(mover);
        // Not for ever, or an optimistic commit might never get through.
        for (let moves = 0; !isOver && moves < 30; moves++)
          await move(mover).then(() => turns(moves % 2));
      });
      const found = turns(MOVERS + random.below(8))
        .then(look)
        .finally(() => {
          isOver = true;
        });
      await Promise.allSettled([found, ...movers]);
      await Promise.all(movers);
      return found;
    }
    for (let mover = 0; mover < MOVERS; mover++) await move(mover);
    for (const size of [
      30, 110, 330, 600, 1100, 1300, 2100, 3100, 5200, 5300, 34_000, 66_000, 67_000,
    ]) {
      for (const [member, look] of looksAt(client, [...firsts, ...keys("k", size), ...lasts])) {
        const found = await whileMoving(look);
        assert.equal(
          found,
          MOVERS,
          `A ${member} of many items saw ${found} of ${MOVERS} keys that were moved.`,
        );
      }
    }
  }),

  direct("a long commit notices a key that was deleted and made anew", async (client, rival) => {
    const absent = keys("s", 5000).map(remove);
    await interleavings(async (overlap) => {
      await client.apply([remove(K)]);
      const checks = [check(K, { version: await client.apply([set(K)]) })];
      const [{ ok }, wasDeleted] = await overlap(
        () => client.commit(commit([set(K), ...absent], checks)),
        async () => {
          const { ok } = await rival.commit(commit([remove(K)], checks));
          // A backend's own counter for the key is then back where it was.
          if (ok) await rival.apply([set(K)]);
          return ok;
        },
      );
      assert.ok(!(ok && wasDeleted), "Two commits replaced one version of a key.");
    });
  }),

  direct("a long commit takes turns with every short change of its key", async (client, rival) => {
    const { sweep: _, ...changes } = changesBy(rival);
    const mutations = [...keys("k", 600).map((name) => set(name)), set(Z, CHANGEABLE)];
    await client.apply([set(key("last"), { ttl: 9 * HOUR })]);
    for (const [kind, change] of Object.entries(changes)) {
      await interleavings(async (overlap) => {
        const version = await client.apply([set(Z, CHANGEABLE)]);
        const long = commit(mutations, [check(Z, { version })]);
        // Before the commit it fails the check, and after it it replaces the version.
        const [, isChanged] = await overlap(
          () => client.commit(long),
          () => change(Z),
        );
        const isLost = isChanged && (await client.get(Z))?.version === long.version;
        assert.ok(!isLost, `A long commit overwrote the ${kind} of a key that it checked.`);
      });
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
      // A backend that fetches a whole partition takes long for these too.
      await rival.apply(keys("z", 2000).map((name) => set(name)));
      const looks = [() => client.get(K), async () => (await client.scan({ limit: 1 })).entries[0]];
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

  direct(
    "a value of 3 MiB is whole after a race with the removal of its chunks",
    async (client, rival) => {
      const data = noise(3 * MIB);
      await client.apply([set(Z, { ttl: 9 * HOUR })]);
      const removals: [member: string, expiresAt: number, call: () => Promise<unknown>][] = [
        ["sweep", LONG_AGO, () => client.sweep()],
        ["evict", Date.now() + HOUR, () => client.evict({ keep: 1 })],
      ];
      // Fewer points than `interleavings` has, at this size.
      for (const [member, expiresAt, call] of removals)
        for (let lag = -1; lag < 5; lag++) {
          await client.apply([set(K, { data, expiresAt })]);
          await Promise.all([
            turns(-lag).then(call),
            turns(lag).then(() => rival.apply([set(K, { data })])),
          ]);
          assertData(`After a racing ${member}`, await client.get(K), data);
        }
    },
  ),

  {
    ...direct(
      "a call that has waited for a commit judges expiry afterwards",
      async (client, rival, context) => {
        const reader = new Client(await context.connect());
        const [clocks, replaced] = [keys("e", 40), keys("s", 40)];
        const [renewed, counted] = [keys("r", 40), keys("c", 40)];
        const [erased, deleted] = [keys("d", 40), keys("t", 40)];
        const version = await client.apply(
          clocks.map((name, at) => set(name, { ttl: Math.ceil(1.25 ** at) })),
        );
        const instants = (await client.read(clocks)).map((entry) => entry?.expiresAt ?? LONG_AGO);
        const slow = commit([
          ...[K, ...replaced].map((name) => set(name)),
          ...[renewed, counted, erased, deleted].flatMap((names) =>
            names.map((name, at) =>
              set(name, { kind: "json", data: "7", expiresAt: instants[at] }),
            ),
          ),
          // Last in key order too, so that a backend which locks in that order holds the others early.
          ...keys("z", 30_000).map((name) => set(name)),
        ]);
        // One that finds its key there has come after the slow commit.
        const commits = clocks.map((name, at) =>
          commit([set(replaced[at] as string)], [check(name, { version })]),
        );
        /** How many of the instants were seen to have passed before the slow commit took effect. */
        let passed = 0;
        const queue = () =>
          Promise.all([
            client.write(commits),
            client.expire(renewed.map((name) => renew(name, { ifVersion: slow.version }))),
            client.increment(counted.map((name) => add(name, [1]))),
            // It has its first locks at once, and waits only for later ones.
            client.commit(
              commit(
                deleted.map(remove),
                keys("b", 2500).map((name) => check(name, "absent")),
              ),
            ),
            // Last, since it may lock the whole store, and the others would then wait for it alone.
            client.erase([between(key("d"), key("e"))]),
          ]);
        const [, [outcomes, renewals, sums, long, gone = 0]] = await observing(
          () => Promise.all([rival.commit(slow), turns(2).then(queue)]),
          async () => {
            // A backend in this process would otherwise be done before any time has passed.
            stall(10);
            const found = await reader.read(clocks);
            if (!(await reader.get(K))) passed = found.findLastIndex((entry) => !entry) + 1;
          },
        );
        const tookForLive = {
          commit: outcomes.slice(0, passed).some((outcome) => outcome.ok && outcome.existed[0]),
          expire: renewals.slice(0, passed).includes(true),
          increment: sums.slice(0, passed).includes(7),
          erase: gone > erased.length - passed,
          "long commit": long.ok && long.existed.slice(0, passed).includes(true),
        };
        for (const [member, did] of Object.entries(tookForLive))
          assert.ok(!did, `A key expired while the ${member} waited, and was taken for live.`);
      },
    ),
    needs: ["shared"] as const,
  },

  about("migration")(
    "a long write or fill is on one side of a change of state",
    async (client, rival) => {
      const [moving, other] = [movingOf(client), movingOf(rival)];
      const [names, singles] = [keys("k", 3000), keys("s", 1999)];
      const reader = readerOf(other);
      const ends = (): Promise<(string | undefined)[]> =>
        reader.versions([names[0], names.at(-1), singles.at(-1)] as string[]);
      const all = (): Commit => commit(names.map((name) => set(name)));
      const copies = (): Commit[] => [all(), ...singles.map((name) => commit([set(name)]))];
      let revision = 0;
      await interleavings(async (overlap) => {
        for (const access of ["paused", "open"] as const) {
          const before = revision++;
          const store = async (): Promise<unknown> =>
            access === "open" ? moving.fill(before, copies(), ample()) : client.commit(all());
          const [, atChange] = await overlap(
            // It may well be refused.
            () => store().catch(() => {}),
            async () =>
              (await other.writeState(before, stateAt(revision, access), ample())) && ends(),
          );
          const atEnd = await ends();
          assertOneCommit("After a change of state, a read", atEnd.slice(0, 2));
          assert.deepEqual(atEnd, atChange, `Keys were stored after the store became ${access}.`);
        }
      });
    },
  ),
].map(large);
