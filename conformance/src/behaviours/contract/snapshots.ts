import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import type { Entry, Mutation, Range, Scan } from "@keygrove/core/adapter";
import { assertData, assertOneCommit } from "../../direct/assertions.js";
import { direct, large } from "../../direct/cases.js";
import type { Client } from "../../direct/client.js";
import { interleavings } from "../../direct/interleavings.js";
import { commit, expired, key, keys, only, PARTITION, remove, set } from "../../direct/records.js";
import type { Case } from "../../suite/case.js";

const [FIRST, LAST] = [key("a"), key("z")];

/** Gives what it saw of the first key and of the last. The two are equal if one commit wrote them. */
type Look = () => Promise<(string | undefined)[]>;

function scanning(client: Client, request: Partial<Scan>, field: "version" | "data"): Look {
  return async () => {
    const { entries } = await client.scan(request);
    return [entries[0]?.[field], entries[1]?.[field]] as (string | undefined)[];
  };
}

function counting(client: Client, ranges: readonly Range[]): Look {
  return async () => ((await client.count(ranges)) === 1 ? ["one key", undefined] : []);
}

/** Races each look with commits that make, overwrite and delete both keys, and have `others` too. */
async function assertSnapshots(
  looks: Record<string, Look>,
  writer: Client,
  others: readonly Mutation[] = [],
): Promise<void> {
  for (const [subject, look] of Object.entries(looks)) {
    await interleavings(async (overlap) => {
      for (const change of [set, set, remove]) {
        const content = { data: randomUUID() };
        const mutations = [change(FIRST, content), ...others, change(LAST, content)];
        const [seen] = await overlap(look, () => writer.apply(mutations));
        assertOneCommit(subject, seen);
      }
    });
  }
}

/** That a look beside a write sees the store before it or after it, however many requests it takes. */
export const snapshots: readonly Case[] = [
  direct(
    "a read, a scan and a count of two ranges are each one snapshot",
    async (client, rival) => {
      const ranges = [only(FIRST), only(LAST)];
      const looks: Record<string, Look> = {
        "A read": () => client.versions([FIRST, LAST]),
        "A scan": scanning(client, { ranges }, "version"),
        "A scan's data": scanning(client, {}, "data"),
        "A count": counting(client, ranges),
      };
      await assertSnapshots(looks, rival);
      await interleavings(async (overlap) => {
        await client.apply([set(FIRST), remove(LAST)]);
        const [{ entries }] = await overlap(
          () => client.scan(),
          () => rival.apply([remove(FIRST), set(LAST)]),
        );
        assert.equal(entries.length, 1, `A scan saw ${entries.length} keys of one that was moved.`);
      });
    },
  ),

  direct("a look that passes over expired entries is one snapshot", async (client, rival) => {
    const dead = keys("m", 1200).map(expired);
    const looks: Record<string, Look> = {
      "A scan": scanning(client, { limit: 2 }, "data"),
      "A scan back": scanning(client, { limit: 2, reverse: true, values: false }, "version"),
      "A count": counting(client, [PARTITION]),
    };
    await client.apply(dead);
    // A look may reclaim what it passes, so each commit puts some back.
    await assertSnapshots(looks, rival, dead.slice(0, 3));
  }),

  direct(
    "a look beside the removal of expired entries finds the live ones",
    async (client, rival) => {
      const [dead, live] = [
        [FIRST, key("m")],
        [key("k"), LAST],
      ];
      const sizes: Record<string, () => Promise<number>> = {
        read: async () => (await client.read([...dead, ...live])).filter(Boolean).length,
        scan: async () => (await client.names({ limit: 2 })).length,
        count: () => client.count(),
      };
      await client.apply(live.map((name) => set(name)));
      for (const [member, size] of Object.entries(sizes))
        for (const removal of [() => rival.sweep(), () => rival.apply(dead.map(remove))])
          await interleavings(async (overlap) => {
            await client.apply(dead.map(expired));
            const [found] = await overlap<number, unknown>(size, removal);
            assert.equal(found, 2, `A ${member} found ${found} of 2 live keys.`);
          });
    },
  ),

  large(
    direct("a long value and its version are from one snapshot", async (client, rival) => {
      const looks = [
        () => client.read([FIRST]),
        // The long value may be fetched apart from the short one.
        () => client.read([FIRST, LAST]),
        async () => (await client.scan()).entries,
      ];
      const overwrite = (version: string = randomUUID()): Promise<unknown> =>
        rival.commit(
          commit([set(FIRST, { data: version.repeat(16_000) }), set(LAST)], [], version),
        );
      await overwrite();
      for (const look of looks) {
        await interleavings(async (overlap) => {
          const [entries] = await overlap<readonly (Entry | undefined)[], unknown>(look, overwrite);
          const [entry] = entries;
          assertOneCommit(
            "A look at a long value",
            entries.map((one) => one?.version),
          );
          assertData("A look beside an overwrite", entry, entry?.version.repeat(16_000) ?? "");
        });
      }
    }),
  ),

  direct(
    "a look sees a write that has ended, whatever is still in flight",
    async (client, rival) => {
      const looks: Record<string, () => Promise<unknown>> = {
        read: async () => (await client.get(key("k"))) !== undefined,
        scan: async () => (await client.names()).length > 0,
        count: async () => (await client.count()) > 0,
      };
      for (const [member, look] of Object.entries(looks)) {
        await interleavings(async (overlap) => {
          for (const change of [set, remove]) {
            const [, isSeen] = await overlap(look, () =>
              rival.apply([change(key("k"))]).then(look),
            );
            assert.equal(isSeen, change === set, `A ${member} gave what was there before a write.`);
          }
        });
      }
    },
  ),
];
