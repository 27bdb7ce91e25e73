import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import {
  type Commit,
  type Connection,
  EVERYTHING,
  type Migration,
  type Scan,
  type StoreState,
} from "@keygrove/core/adapter";
import { answerOf, isMoved } from "../direct/claims.js";
import { WHOLE } from "../direct/client.js";
import { commit, set } from "../direct/records.js";
import { ample } from "../direct/resending.js";
import { eventually, refuses } from "../suite/assertions.js";
import { type Behaviour, type Case, ruleIf } from "../suite/case.js";
import type { Context } from "../suite/context.js";
import { refusesToMove } from "../suite/moves.js";
import { HOUR, MOMENT, numbered, outlive, times } from "../suite/samples.js";

const ALL: Scan = { ...WHOLE, ranges: [EVERYTHING] };
/** Enough to reach every node of a backend that has several. */
const NAMES: readonly string[] = numbered("k", 200);

const stateAt = (revision: number, access: StoreState["access"]): StoreState => ({
  revision,
  access,
  note: `{"note": "it's ${revision}; \\ --"}`,
});

function setting(name: string, version: string, expiresAt?: number): Commit {
  return commit([set(name, { data: name, expiresAt })], [], version);
}

/** A case for two connections: the migrator's, and an app's that was made before it. */
function withStates(
  name: string,
  run: (migration: Migration, app: Connection, context: Context) => Promise<void>,
): Case {
  return ruleIf(["shared"], name, async (context) => {
    const app = await context.connect();
    const { migration } = await context.connect();
    await (migration ? run(migration, app, context) : refusesToMove(context));
  });
}

/** Asserts that the call is refused with `MOVED`, as a whole or in every slot. */
async function assertRefused(member: string, call: () => unknown): Promise<void> {
  const answer = await answerOf(call);
  assert.ok([answer].flat().every(isMoved), `${member} was not refused with MOVED: ${answer}`);
}

async function namesIn(migration: Migration): Promise<string[]> {
  return (await migration.scan(ALL, ample())).entries.map(({ name }) => name);
}

/** The contract of `Connection.migration`. */
export const states: Behaviour = {
  name: "the state of a store",
  cases: [
    withStates("a state is stored by compare-and-set, and is no key", async (migration, app) => {
      const before = await migration.readState(ample());
      assert.equal(before.state, undefined);
      assert.ok(Math.abs(before.now - Date.now()) < HOUR, `The clock reads ${before.now}.`);
      const [first, second] = [stateAt(5, "open"), stateAt(2 ** 52 + 1, "open")];
      assert.equal(await migration.writeState(4, first, ample()), false);
      assert.equal(await migration.writeState(0, first, ample()), true);
      assert.equal(await migration.writeState(0, first, ample()), true, "A repeat is no conflict.");
      assert.equal(await migration.writeState(0, { ...first, note: "another" }, ample()), false);
      assert.equal(await migration.writeState(5, second, ample()), true);
      assert.equal(await migration.writeState(0, first, ample()), false);
      assert.deepEqual((await app.scan(ALL, ample())).entries, []);
      assert.equal((await app.count?.([EVERYTHING], 100, ample()))?.count ?? 0, 0);
      assert.equal(await app.erase?.([EVERYTHING], ample()), 0);
      assert.deepEqual((await app.migration?.readState(ample()))?.state, second);
    }),

    withStates("of ten racing changes of state one wins", async (_migration, _app, { connect }) => {
      const racers = await Promise.all(times(10, connect));
      const wins = await Promise.all(
        racers.map(({ migration }, at) =>
          migration?.writeState(0, stateAt(at + 1, "paused"), ample()),
        ),
      );
      assert.equal(wins.filter(Boolean).length, 1, `Winners: ${wins}`);
      const reading = await racers[0]?.migration?.readState(ample());
      assert.equal(reading?.state?.revision, wins.indexOf(true) + 1);
    }),

    withStates("a store that is not open refuses every call", async (migration, app) => {
      await app.write(
        [setting("kept", "v1"), setting("expiring", "v2", Date.now() + HOUR)],
        ample(),
      );
      await app.write([commit([set("expired", { ttl: MOMENT })])], ample());
      const names = ["kept", ...NAMES];
      const onlyChecks = names.map(
        (name): Commit => ({
          version: "v",
          checks: [{ name, condition: "absent" }],
          mutations: [],
        }),
      );
      const deletes = names.map(
        (name): Commit => ({ version: "v", checks: [], mutations: [{ name, content: undefined }] }),
      );
      const writes = names.map((name) => ({
        name,
        version: "v",
        ttl: HOUR,
        amounts: [1],
        ifVersion: undefined,
        expiresAt: undefined,
      }));
      const calls: [member: keyof Connection, call: () => unknown][] = [
        ["readNow", () => app.readNow?.("kept")],
        ["read", () => app.read(names, ample())],
        ["read", () => app.read(["kept"], ample())],
        ["scan", () => app.scan(ALL, ample())],
        ["count", () => app.count?.([EVERYTHING], 100, ample())],
        ["ping", () => app.ping?.(ample())],
        ["write", () => app.write([setting("kept", "v")], ample())],
        [
          "write",
          () =>
            app.write(
              names.map((name) => setting(name, "v")),
              ample(),
            ),
        ],
        ["write", () => app.write(onlyChecks, ample())],
        ["write", () => app.write(deletes, ample())],
        ["writeNow", () => app.writeNow?.(setting("kept", "v"))],
        ["writeNow", () => app.writeNow?.(onlyChecks[1] as Commit)],
        ["increment", () => app.increment?.(writes, ample())],
        ["increment", () => app.increment?.(writes.slice(1, 2), ample())],
        ["expire", () => app.expire?.(writes, ample())],
        ["erase", () => app.erase?.([EVERYTHING], ample())],
      ];
      for (const [at, access] of (["paused", "closed"] as const).entries()) {
        if (at === 0) app.readNow?.("kept");
        assert.equal(await migration.writeState(at, stateAt(at + 1, access), ample()), true);
        for (const [member, call] of calls) if (app[member]) await assertRefused(member, call);
        const stop = await app.watch?.({ changed() {}, missed() {} }, ample());
        await stop?.();
        await outlive(MOMENT);
        const eviction = { keep: 1, limit: 10, sparedMetaStart: "-" };
        for (const remove of [() => app.sweep(10, ample()), () => app.evict?.(eviction, ample())])
          assert.equal(
            (await (async () => remove())().catch(() => 0)) ?? 0,
            0,
            "Keys were removed.",
          );
      }
      assert.deepEqual(await namesIn(migration), ["expiring", "kept"]);
      assert.equal(await migration.writeState(2, stateAt(3, "open"), ample()), true);
      assert.deepEqual(await app.write([setting("kept", "v4")], ample()), [
        { ok: true, existed: [true] },
      ]);
    }),

    withStates("no write lands once the store is paused", async (migration, app) => {
      const applied: string[] = [];
      const write = async (writer: number): Promise<void> => {
        for (let turn = 0; ; turn++) {
          const name = `w${writer}-${turn}`;
          const [outcome] = await (async () => app.write([setting(name, name)], ample()))().catch(
            (thrown) => [thrown],
          );
          if (outcome instanceof Error)
            return void (await refuses("MOVED", Promise.reject(outcome)));
          applied.push(name);
          await sleep(1);
        }
      };
      const writing = Promise.all(times(4, write));
      writing.catch(() => {});
      await eventually(() => assert.ok(applied.length >= 20));
      await migration.writeState(0, stateAt(1, "paused"), ample());
      const found = (await migration.scan(ALL, ample())).entries.map(({ name }) => name);
      await writing;
      assert.deepEqual(found.toSorted(), applied.toSorted());
    }),

    withStates(
      "a store is filled only at its revision, with the versions given",
      async (migration, app) => {
        const expiresAt = Date.now() + HOUR;
        const copies = NAMES.map((name, at) =>
          setting(name, `v${at % 7}`, at % 2 ? expiresAt : undefined),
        );
        const fill = async (revision: number, commits: Commit[]): Promise<void> =>
          migration.fill(revision, commits, ample());
        await refuses("MOVED", fill(0, copies));
        await migration.writeState(0, stateAt(10, "closed"), ample());
        for (const revision of [1, 9, 11])
          for (const commits of [copies, []]) await refuses("MOVED", fill(revision, commits));
        assert.deepEqual(await namesIn(migration), []);
        await fill(10, []);
        await fill(10, copies);
        await fill(10, [
          {
            version: "-",
            checks: [],
            mutations: [{ name: NAMES[0] as string, content: undefined }],
          },
        ]);
        await assertRefused("read", () => app.read(NAMES, ample()));
        await migration.writeState(10, stateAt(11, "open"), ample());
        for (const revision of [10, 11]) await refuses("MOVED", fill(revision, copies));
        for (const reader of [app, migration]) {
          const entries = await reader.read(NAMES, ample());
          assert.deepEqual(
            entries.map(
              (entry) => entry && !(entry instanceof Error) && [entry.version, entry.expiresAt],
            ),
            copies.map(({ version, mutations }, at) =>
              at === 0 ? undefined : [version, mutations[0]?.content?.expiresAt],
            ),
          );
        }
      },
    ),

    withStates("the change log has all that came before a pause", async (migration, app) => {
      await app.write([setting("erased", "v0"), setting("renewed", "v0")], ample());
      const log = migration.changeLog();
      try {
        await log.start(ample());
        await app.erase?.([{ start: "erased", end: "f" }], ample());
        const change = { version: "v1", ttl: HOUR, ifVersion: undefined, expiresAt: undefined };
        const [wasRenewed] = (await app.expire?.([{ ...change, name: "renewed" }], ample())) ?? [];
        const [before] =
          (await app.increment?.([{ ...change, name: "counted", amounts: [1] }], ample())) ?? [];
        await Promise.all(NAMES.map((name) => app.write([setting(name, "v2")], ample())));
        await migration.writeState(0, stateAt(1, "paused"), ample());
        const expected = [
          before === 0 ? ["counted"] : [],
          "erased",
          NAMES,
          wasRenewed ? ["renewed"] : [],
        ];
        assert.deepEqual([...new Set(await log.read(ample()))].sort(), expected.flat());
        await migration.writeState(1, stateAt(2, "open"), ample());
        await app.write([setting("later", "v3")], ample());
        assert.equal(await log.renew(ample()), true);
        assert.ok((await log.read(ample()))?.includes("later"), "A thaw broke the log.");
      } finally {
        log.stop?.();
      }
    }),

    withStates(
      "watchers hear that a store has closed, and opened again",
      async (migration, app) => {
        let missed = 0;
        const stop = await app.watch?.({ changed() {}, missed: () => void missed++ }, ample());
        try {
          for (const [at, access] of (["closed", "paused", "closed", "open"] as const).entries()) {
            const before = missed;
            await migration.writeState(at, stateAt(at + 1, access), ample());
            await eventually(() =>
              assert.ok(!stop || missed > before, `Nothing was said of "${access}".`),
            );
          }
        } finally {
          await stop?.();
        }
      },
    ),

    withStates(
      "a closed store leaves its neighbour alone",
      async (migration, _app, { another }) => {
        const neighbour = await another();
        await migration.writeState(0, stateAt(1, "closed"), ample());
        await neighbour.store.set("k", 1);
        assert.equal(await neighbour.store.delete("k"), true);
        const reading = await (await neighbour.connect()).migration?.readState(ample());
        assert.equal(reading?.state, undefined);
      },
    ),
  ],
};
