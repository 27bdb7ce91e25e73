import assert from "node:assert/strict";
import { cache, lock, type Store } from "@keygrove/core";
import type { Connection } from "@keygrove/core/adapter";
import { observing } from "../direct/interleavings.js";
import { ample, retrying } from "../direct/resending.js";
import { eventually, refuses } from "../suite/assertions.js";
import { type Behaviour, type Case, type Need, rule, ruleIf } from "../suite/case.js";
import type { Context } from "../suite/context.js";
import { Follower } from "../suite/follower.js";
import { Gate } from "../suite/gate.js";
import type { Interceptor } from "../suite/intercept.js";
import { fill, HOUR, numbered, outlive, times } from "../suite/samples.js";

/** A case on a handle with this bound. An adapter without `evict` must refuse the option instead. */
function bounded(
  needs: readonly Need[],
  name: string,
  maxExpiring: number,
  run: (store: Store, context: Context) => Promise<void>,
): Case {
  return ruleIf(needs, name, async (context) => {
    const { evict } = await context.connect();
    const opening = context.reopen({ maxExpiring });
    await (evict ? run(await opening, context) : refuses("CONFIG", opening));
  });
}

/** Sets the names in one go. The later in the list, the later each expires. */
function fillInOrder(store: Store, names: readonly string[]): Promise<void> {
  const start = Date.now() + HOUR;
  const entries = names.map((name, at) => [name, 1, { expiresAt: new Date(start + at) }] as const);
  return store.setMany(entries.toReversed());
}

function settlesOn(store: Store, names: readonly string[]): Promise<void> {
  return eventually(async () => assert.deepEqual(await store.names().toArray(), names.toSorted()));
}

/** Replaces `evict`. Writes are resent here, since one that the Store resent would need room of its own. */
function evictingBy(evictOf: (sound: Connection) => Connection["evict"]): Interceptor {
  return (sound) => ({
    evict: evictOf(sound),
    write: (commits, by) => retrying(() => sound.write(commits, by), by),
  });
}

/** Bounding the number of keys that have an expiry. */
export const evictions: Behaviour = {
  name: "maxExpiring",
  cases: [
    bounded([], "those nearest to their expiry go, and none without one", 200, async (store) => {
      // One partition holds more than its share, and the keys of another expire first.
      const [lasting, expiring] = [
        numbered("a/", 300),
        [...numbered("z/-/", 90), ...numbered("t/", 90), ...numbered("m/-/", 150)],
      ];
      await fill(store, lasting);
      await fillInOrder(store, expiring);
      await settlesOn(store, [...lasting, ...expiring.slice(-200)]);
    }),

    bounded([], "up to the bound nothing goes, however often it is written", 50, async (store) => {
      const names = numbered("t/", 50);
      for (let round = 0; round < 3; round++) await fillInOrder(store, names);
      assert.equal(await store.count(), 50);
    }),

    bounded([], "keys that expire at one instant go one by one", 100, async (store) => {
      await store.setMany(
        numbered("t/", 130).map((name) => [name, 1]),
        { expiresAt: new Date(Date.now() + HOUR) },
      );
      await eventually(async () => assert.equal(await store.count(), 100));
    }),

    bounded(
      [],
      "every call that gives an expiry counts, and watchers are told",
      1,
      async (store) => {
        const follower = new Follower(await store.watch());
        const writes: ((name: string, ttl: number) => Promise<unknown>)[] = [
          (name, ttl) => store.set(name, 1, { ttl }),
          (name, ttl) => store.increment(name, 1, { ttl }),
          (name, ttl) => store.update(name, () => 1, { ttl }),
          (name, ttl) => store.set(name, 1).then(() => store.expire(name, ttl)),
          (name, ttl) => store.transaction((tx) => tx.set(name, 1, { ttl })),
        ];
        for (const [at, write] of writes.entries()) {
          await write(`k${at}`, (at + 1) * HOUR);
          await follower.reaches({ [`k${at}`]: 1 });
        }
      },
    ),

    bounded([], "a stream of writes passes the bound by a fifth at most", 500, async (store) => {
      const write = async (caller: number): Promise<void> => {
        for (let turn = 0; turn < 8; turn++) await store.set(["t", caller, turn], 1, { ttl: HOUR });
      };
      let most = 0;
      await observing(
        () => Promise.all(times(200, write)),
        async () => {
          most = Math.max(most, await store.count());
        },
      );
      assert.ok(most <= 600, `${most} keys had an expiry.`);
      await eventually(async () => assert.equal(await store.count(), 500));
    }),

    bounded([], "it takes no lock, and no load's lease", 20, async (store) => {
      const [held, gate, reload] = [await lock(store, "lock"), new Gate(), new Gate()];
      const values = cache(store.scope("cache"), { ttl: 2 * HOUR });
      await values.get("stale", () => "old", { ttl: 1, stale: HOUR / 2 });
      await outlive(1);
      await values.get("stale", () => reload.pass("reloaded"));
      const loading = values.get("k", () => gate.pass("loaded"));
      await Promise.all([gate.reached, reload.reached]);
      const names = numbered("t/", 25);
      await fillInOrder(store, names);
      await settlesOn(store, ["cache/k", "cache/stale", "lock", ...names.slice(-20)]);
      gate.open();
      reload.open();
      await loading;
      assert.deepEqual([await store.get("cache/k"), held?.signal.aborted], ["loaded", false]);
    }),

    bounded(
      ["shared"],
      "a handle that closes leaves the store within its bound",
      100,
      async (store, { open }) => {
        const other = await open();
        await fillInOrder(other, numbered("t/", 5500));
        await store.set("last", 1, { ttl: 2 * HOUR });
        await store.close();
        await eventually(async () => assert.equal(await other.count(), 100));
      },
    ),

    ruleIf(
      ["shared"],
      "evictions at once take no more than one would",
      async ({ store, connect }) => {
        const names = numbered("t/", 300);
        await fillInOrder(store, names);
        const eviction = { keep: 100, limit: 1000, sparedMetaStart: "{}" };
        const connections = await Promise.all(times(4, connect));
        await Promise.all(connections.map((one) => one.evict?.(eviction, ample())));
        assert.deepEqual(
          await store.names().toArray(),
          connections[0]?.evict ? names.slice(-100) : names,
        );
      },
    ),

    ruleIf(
      ["shared"],
      "an eviction looks past more spared keys than its limit",
      async ({ store, connect }) => {
        const leases = numbered("l/", 30);
        await store.setMany(leases.map((name) => [name, 1, { ttl: HOUR / 2, meta: { a: "b" } }]));
        await fillInOrder(store, numbered("t/", 20));
        const eviction = { keep: 10, limit: 5, sparedMetaStart: '{"a":' };
        const evicted = await (await connect()).evict?.(eviction, ample());
        assert.ok(evicted === undefined || evicted >= 5, `${evicted} keys went.`);
        assert.deepEqual(
          [await store.count("l"), await store.count("t")],
          [30, 20 - (evicted ?? 0)],
        );
      },
    ),

    bounded(
      [],
      "an eviction that fails is made again, with no further write",
      100,
      async (_, { reopen }) => {
        let faults = 0;
        const intercept = evictingBy((sound) => (eviction, by) => {
          if (faults-- > 0) throw new Error("link down");
          return sound.evict?.(eviction, by) ?? 0;
        });
        const handle = await reopen({ maxExpiring: 100, intercept });
        await fillInOrder(handle, numbered("t/", 100));
        faults = 2;
        await handle.set("last", 1, { ttl: 9 * HOUR });
        await eventually(async () => assert.equal(await handle.count(), 100));
      },
    ),

    rule("a write for which no room can be made fails, and no other", async ({ open }) => {
      let isDown = true;
      const evict = (): number => {
        if (isDown) throw new Error("link down");
        return 0;
      };
      const store = await open({ maxExpiring: 10, intercept: evictingBy(() => evict) });
      await store.set("first", 1, { ttl: HOUR });
      const [error] = await Promise.all([
        refuses("UNAVAILABLE", store.set("second", 1, { ttl: HOUR })),
        store.set("lasting", 1),
      ]);
      assert.match(error.message, /maxExpiring.*link down/);
      isDown = false;
      await store.set("third", 1, { ttl: HOUR });
      assert.deepEqual(await store.names().toArray(), ["first", "lasting", "third"]);
    }),
  ],
};
