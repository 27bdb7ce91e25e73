import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import {
  lock,
  type MigrateOptions,
  type MigrateResult,
  migrate,
  migrationState,
  type Store,
} from "@keygrove/core";
import { retrying } from "../direct/resending.js";
import { checkLinearizability } from "../linearizability/run.js";
import { assertContents, refuses, versionOf } from "../suite/assertions.js";
import { type Behaviour, type Case, type Randomness, ruleIf } from "../suite/case.js";
import type { Context } from "../suite/context.js";
import { Follower } from "../suite/follower.js";
import { refusesToMove } from "../suite/moves.js";
import { fill, HOUR, numbered, times } from "../suite/samples.js";

/** Generous, since the suite does not measure speed. */
const MAX_PAUSE: number = 5000;

/** Two stores of the backend, and a handle that was given both. */
interface Pair {
  readonly from: Context;
  readonly to: Context;
  readonly app: Store;
  forth(options?: MigrateOptions): Promise<MigrateResult>;
  back(): Promise<MigrateResult>;
}

/** Opening such a handle reads the stores, and the Store does not try that again by itself. */
function openWithNext({ open }: Context, { adapter }: Context): Promise<Store> {
  return retrying(() => open({ next: adapter }));
}

function moving(name: string, run: (pair: Pair) => Promise<void>): Case {
  return ruleIf(["shared"], name, async (from) => {
    if (!(await from.connect()).migration) return refusesToMove(from);
    const to = await from.another();
    await run({
      from,
      to,
      app: await openWithNext(from, to),
      forth: (options) => migrate(from.adapter, to.adapter, { maxPause: MAX_PAUSE, ...options }),
      back: () => migrate(to.adapter, from.adapter, { maxPause: MAX_PAUSE }),
    });
  });
}

async function everything(store: Store): Promise<unknown[]> {
  const keys = await store.list().toArray();
  return keys.map(({ name, value, meta, version, expiresAt }) => [
    name,
    value,
    { ...meta },
    version,
    expiresAt,
  ]);
}

/** Moving a store while it is in use. */
export function migrations({ seed }: Randomness): Behaviour {
  return {
    name: "live migration",
    cases: [
      moving(
        "values, meta, versions and expiry arrive as they were",
        async ({ app, to, forth }) => {
          await fill(app, numbered("many/", 2500));
          const values = [
            "",
            "\ufeffa\0é😀",
            new Uint8Array([0, 255, 10]),
            new Uint8Array(),
            { n: [1n] },
            -0.5,
          ];
          await app.setMany(
            values.map((value, at) => [["é", at], value, { meta: { m: "\n" }, ttl: HOUR + at }]),
          );
          const version = await versionOf(app.set("user:/a", 1));
          const [before, loaded] = [await everything(app), await app.load("user:/a")];
          assert.equal((await forth()).keys, before.length);
          assert.deepEqual(await everything(to.store), before);
          await app.save(loaded.set("user:/a/b", 2));
          await versionOf(app.set("user:/a", 2, { if: { version } }));
          assert.deepEqual(await to.store.getMany(["user:/a", "user:/a/b"]), [2, 2]);
          assert.equal((await app.info()).identity, (await to.store.info()).identity);
        },
      ),

      moving(
        "a handle with only one of the stores gets MOVED from the closed one",
        async (pair) => {
          const { from, to, forth } = pair;
          await from.store.set("k", 1);
          const watch = (await from.store.watch())[Symbol.asyncIterator]();
          const stopped = new AbortController();
          await assert.rejects(
            forth({ signal: stopped.signal, onProgress: () => stopped.abort() }),
          );
          await refuses("MOVED", to.store.get("k"));
          await from.store.set("other", 2);
          await watch.next();
          await forth();
          await refuses("MOVED", watch.next());
          const calls = [
            from.store.get("k"),
            from.store.set("k", 2),
            from.store.increment("n"),
            from.store.clear(),
            from.store.count(),
            from.store.ping(),
          ];
          const errors = await Promise.all(calls.map((call) => refuses("MOVED", call)));
          for (const { message } of errors) assert.match(message, /KEYGROVE_NEXT_URL/);
          assert.deepEqual(
            [await migrationState(from.adapter), await migrationState(to.adapter)],
            ["moved", "live"],
          );
          await assertContents(to.store, { k: 1, other: 2 });
        },
      ),

      moving(
        "the way back keeps all that was written since",
        async ({ app, from, forth, back }) => {
          await app.setMany([
            ["deleted", 1],
            ["changed", 1],
            ["kept", 1],
          ]);
          await forth();
          assert.deepEqual(await forth(), { keys: 3, pause: 0 });
          await Promise.all([app.delete("deleted"), app.set("changed", 2), app.set("added", 3)]);
          await back();
          await app.set("last", 4);
          await assertContents(from.store, { added: 3, changed: 2, kept: 1, last: 4 });
        },
      ),

      moving(
        "a target with other data is refused, and both stay live",
        async ({ app, to, forth }) => {
          await Promise.all([app.set("ours", 1), to.store.set("theirs", 2)]);
          await refuses("CONFIG", forth({ dryRun: true }));
          await refuses("CONFIG", forth());
          await assertContents(app, { ours: 1 });
          await assertContents(to.store, { theirs: 2 });
        },
      ),

      moving("locks stay held, and watches carry on", async ({ app, from, to, forth, back }) => {
        const idle = await openWithNext(from, to);
        const follower = new Follower(await idle.watch("w"));
        await using held = await lock(app, "job");
        await app.setMany([
          ["w/a", 1],
          ["w/b", 1],
        ]);
        await forth();
        assert.equal(await lock(to.store, "job"), undefined);
        await Promise.all([to.store.delete("w/a"), to.store.set("w/c", 1)]);
        await follower.reaches({ "w/b": 1, "w/c": 1 });
        await back();
        await from.store.set("w/b", 2);
        await follower.reaches({ "w/b": 2, "w/c": 1 });
        await app.transaction(async (tx) => held?.guard(tx));
        assert.equal(held?.signal.aborted, false);
      }),

      moving(
        "calls across the switch are linearizable, and none is lost or doubled",
        async (pair) => {
          const { app, from, to, forth, back } = pair;
          const handles = [app, await openWithNext(from, to), await openWithNext(to, from)];
          let [isMoving, added] = [true, 0];
          const count = async (writer: number): Promise<void> => {
            for (; isMoving; added++)
              await Promise.all([handles[writer]?.increment(`n/${added % 20}`), sleep(1)]);
          };
          const check = async (): Promise<void> => {
            for (let run = 0; isMoving; run++)
              await checkLinearizability(handles, { seed: seed + run, runs: 1 });
          };
          await forth();
          const moves = async (): Promise<void> => {
            for (const move of [back, forth, back]) await move();
          };
          const moved = moves().finally(() => {
            isMoving = false;
          });
          await Promise.all([moved, check(), ...times(3, count)]).finally(() => moved);
          const counters = await from.store.list("n").toArray();
          assert.equal(
            counters.reduce((sum, { value }) => sum + Number(value), 0),
            added,
          );
        },
      ),
    ],
  };
}
