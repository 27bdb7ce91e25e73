import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { type Connection, type Entry, EVERYTHING, type Migration } from "@keygrove/core/adapter";
import { assertData, assertOneCommit, assertSameList } from "../../direct/assertions.js";
import { about, large } from "../../direct/cases.js";
import { CHANGEABLE, changesBy } from "../../direct/changes.js";
import { Client, decoded, WHOLE } from "../../direct/client.js";
import { interleavings, staggered, turns } from "../../direct/interleavings.js";
import { logging, movingOf, readerOf, readsOf, turnTo } from "../../direct/moving.js";
import { check, commit, expired, key, keys, remove, set, stateAt } from "../../direct/records.js";
import { ample } from "../../direct/resending.js";
import type { Case } from "../../suite/case.js";
import { intercepted } from "../../suite/intercept.js";
import { HOUR, LONGEST_NAME, MIB, noise, numbered, textOf, times } from "../../suite/samples.js";
import { longData } from "./long-data.js";
import { manyKeys } from "./many-keys.js";
import { reads } from "./reads.js";
import { snapshots } from "./snapshots.js";

const K: string = key("k");

async function versionIn(moving: Migration): Promise<string | undefined> {
  return ((await moving.read([K], ample()))[0] as Entry | undefined)?.version;
}

function withMigration(
  name: string,
  run: (migration: Migration, app: Client) => Promise<void>,
): Case {
  return about("migration")(name, (client, app) => run(movingOf(client), app));
}

/** `Connection.migration` at its limits. The behaviour "the state of a store" has its plain rules. */
export const migration: readonly Case[] = [
  withMigration("the highest revision and the longest note are kept exactly", async (moving) => {
    const ascii = times(95, (at) => String.fromCharCode(126 - at)).join("");
    const note = ascii.repeat(10).padStart(1023);
    const [high, highest] = [2 ** 53 - 2, 2 ** 53 - 1];
    assert.equal(await moving.writeState(0, stateAt(high, "open"), ample()), true);
    const state = { revision: highest, access: "open", note } as const;
    assert.equal(await moving.writeState(high - 1, state, ample()), false);
    assert.equal(await moving.writeState(high, state, ample()), true);
    assert.deepEqual({ ...(await moving.readState(ample())).state }, state);
  }),

  withMigration("a state that differs only in its revision is stored", async (moving) => {
    for (const revision of [1, 2])
      await moving.writeState(revision - 1, stateAt(revision, "open"), ample());
    assert.equal(
      (await moving.readState(ample())).state?.revision,
      2,
      "A new state was taken for a retry.",
    );
  }),

  about("migration")(
    "a state that races its own repetition is stored for both",
    async (client, rival) => {
      let revision = 0;
      await interleavings(async (overlap) => {
        revision++;
        await overlap(
          () => turnTo(movingOf(client), revision, "open"),
          () => turnTo(movingOf(rival), revision, "open"),
        );
      });
    },
  ),

  withMigration("a state whose note only looks the same is no repeat", async (moving) => {
    const state = { ...stateAt(1, "open"), note: "aB".padStart(1022, "n") };
    await moving.writeState(0, state, ample());
    for (const note of [state.note.toLowerCase(), `${state.note} `, state.note.slice(0, -1)]) {
      const isStored = await moving.writeState(0, { ...state, note }, ample());
      assert.ok(!isStored, "Another mover's state was taken for a repeat.");
    }
  }),

  withMigration(
    "with no time left, a migration's answer is true or a fault",
    async (moving, app) => {
      const none = { remaining: (): number => 0 };
      const attempt = async <T>(call: () => T): Promise<{ answer: Awaited<T> } | undefined> =>
        (async () => ({ answer: await call() }))().catch(() => undefined);
      await logging(app, async (log) => {
        await app.apply([set(K)]);
        const logged = (await attempt(() => log?.read(none)))?.answer;
        assert.ok(logged?.includes(K) ?? true, "A late read of the log left a change out.");
      });
      await turnTo(moving, 1, "closed");
      const reading = await attempt(() => moving.readState(none));
      assert.ok(
        !reading || reading.answer.state,
        "A late readState took a closed store for a new one.",
      );
      const names = keys("k", 3);
      if (
        await attempt(() =>
          moving.fill(
            1,
            names.map((name) => commit([set(name)])),
            none,
          ),
        )
      )
        assert.ok(
          (await moving.read(names, ample())).every(Boolean),
          "A late fill stopped without a word.",
        );
    },
  ),

  withMigration("the time of a state is on the clock that judges expiry", async (moving, app) => {
    const clock = async (): Promise<number> => (await moving.readState(ample())).now;
    for (let round = 0; round < 5; round++) {
      const before = await clock();
      await app.apply([set(K, { ttl: HOUR })]);
      const [written, after] = [Number((await app.get(K))?.expiresAt) - HOUR, await clock()];
      // The nodes of a backend may have a clock each.
      const isBetween = before - 100 < written && written < after + 100;
      assert.ok(isBetween, `A key was written at ${written}, not between ${before} and ${after}.`);
      await sleep(60);
    }
  }),

  large(
    withMigration(
      "a fill keeps every field at its limit, and hides what expired",
      async (moving) => {
        const [meta, data] = [`{"m":"${textOf(65_528)}"}`, textOf(16 * MIB, "\0")];
        const content = { kind: "rich", data, meta, expiresAt: 8.64e15 - 1 } as const;
        const [version, names] = ["Vv_-".repeat(16), keys("k", 2000)];
        await turnTo(moving, 1, "closed");
        const commits = [
          commit([set(LONGEST_NAME, content)], [], version),
          commit([expired(key("a"))]),
          ...names.slice(1).map((name) => commit([set(name)], [], "shared")),
        ];
        await moving.fill(1, commits, ample());
        await moving.fill(1, [commit([set(names[0] as string)], [], "shared")], ample());
        const [entry, lapsed] = await moving.read([LONGEST_NAME, key("a")], ample());
        const expected = { name: LONGEST_NAME, version, ...content };
        const found = decoded(entry as Entry);
        for (const [field, value] of Object.entries(expected))
          assert.ok(found[field as keyof Entry] === value, `The ${field} came back changed.`);
        assert.equal(lapsed, undefined);
        const { entries } = await moving.scan(WHOLE, ample());
        assertSameList(
          "The filled keys",
          entries.map(({ name }) => name),
          names,
        );
      },
    ),
  ),

  withMigration("fills of long values may share a version", async (moving) => {
    await turnTo(moving, 1, "closed");
    const [names, text] = [keys("k", 3), noise(2 * MIB)];
    const copies = names.map((name, at) => commit([set(name, { data: text.slice(at) })], [], "v"));
    // The first comes again, as it does after a fault.
    for (const some of [copies.slice(0, 1), copies]) await moving.fill(1, some, ample());
    const entries = await readerOf(moving).read(names);
    for (const [at, name] of names.entries()) assertData(name, entries[at], text.slice(at));
    for (const version of ["v", "V", "v"]) {
      await moving.fill(1, [commit([set(K)], [], version)], ample());
      assert.equal(await versionIn(moving), version, "A fill was taken for a repeat.");
    }
  }),

  large(
    about("migration")(
      "its read and scan keep the rules of the connection's",
      async (_, __, context) => {
        const connect = async (): Promise<Connection> =>
          intercepted(await context.connect(), ({ migration }) => readsOf(migration as Migration));
        const ofLargeInputs = [...longData, ...manyKeys].filter(({ name }) =>
          name.endsWith("one snapshot"),
        );
        for (const { run } of [...reads, ...snapshots, ...ofLargeInputs]) {
          await new Client(await connect()).erase([EVERYTHING]);
          await run({ ...context, connect });
        }
      },
    ),
  ),

  withMigration("a fill lands only while the store is closed, never after", async (moving, app) => {
    const other = key("other");
    const fill = async (revision: number): Promise<void> =>
      moving.fill(
        revision,
        [K, other].map((name) => commit([set(name)], [], `v${revision}`)),
        ample(),
      );
    let revision = 0;
    await interleavings(async (overlap) => {
      await turnTo(moving, ++revision, "closed");
      const [closed, open] = [revision, ++revision];
      const opening = async (): Promise<unknown> =>
        (await moving.writeState(closed, stateAt(open, "open"), ample())) && versionIn(moving);
      // The store is open before its answer says so. Until then an app is refused, and sees nothing.
      const early = (): Promise<unknown[]> => app.versions([K]).catch(() => []);
      const [seen] = await overlap(
        () => Promise.all([opening(), staggered(8, early)]),
        () => fill(closed).catch(() => {}),
      );
      const atEnd = await versionIn(moving);
      for (const version of seen.flat(2))
        assert.equal(version, atEnd, "A fill changed a key of an open store.");
      const versions = await readerOf(moving).versions([K, other]);
      assertOneCommit("After a fill that raced the opening, a read", versions);
    });
  }),

  withMigration(
    "a fill overwrites nothing that an app wrote after the opening",
    async (moving, app) => {
      let revision = 0;
      await interleavings(async (overlap) => {
        // A partition each, since the nodes of a backend may open one after the other.
        const names = numbered(`k${revision}-`, 8);
        await turnTo(moving, ++revision, "paused");
        const [paused, open] = [revision, ++revision];
        const written = new Map<string, string>();
        async function create(name: string, lag: number): Promise<void> {
          const one = commit([set(name)], [check(name, "absent")]);
          // It may well be refused.
          const outcome = await turns(lag).then(() => app.commit(one).catch(() => undefined));
          if (outcome?.ok) written.set(name, one.version);
        }
        const copies = names.map((name) => commit([set(name)]));
        const fill = async (): Promise<void> => moving.fill(paused, copies, ample());
        await overlap(
          () =>
            Promise.all([
              moving.writeState(paused, stateAt(open, "open"), ample()),
              ...names.flatMap((name) => times(4, (lag) => create(name, lag))),
            ]),
          () => fill().catch(() => {}),
        );
        for (const [name, version] of written)
          assert.equal((await app.get(name))?.version, version, "A fill overwrote an app's key.");
      });
    },
  ),

  withMigration("no member changes a key once a pause is answered", async (moving, app) => {
    const { sweep: _, ...changes } = changesBy(app);
    const [names, reader] = [keys("k", 6), readerOf(moving)];
    await app.apply([set(key("last"), { ttl: 9 * HOUR })]);
    let revision = 0;
    for (const change of Object.values(changes)) {
      await interleavings(async (overlap) => {
        await app.apply(names.map((name) => set(name, CHANGEABLE)));
        const [atPause] = await overlap(
          () => turnTo(moving, ++revision, "paused").then(() => reader.versions(names)),
          // A turn apart, so that the pause meets each at another step. They may well be refused.
          () => staggered(names.length, (at) => change(names[at] as string).catch(() => {})),
        );
        assert.deepEqual(await reader.versions(names), atPause, "A key changed in a paused store.");
        await turnTo(moving, ++revision, "open");
      });
    }
  }),

  withMigration(
    "no call of an app sees what is filled into a closed store",
    async (moving, app) => {
      const lapsed = key("lapsed");
      const looks: (() => Promise<boolean>)[] = [
        async () => (await app.get(K)) !== undefined,
        async () => (await app.names()).length > 0,
        async () => (await app.count()) > 0,
        async () => (await app.sweep()) > 0,
        async () => (await app.commit(commit([], [check(K, "present")]))).ok,
      ];
      let revision = 0;
      for (const look of looks) {
        await interleavings(async (overlap) => {
          const [isSeen] = await overlap(
            () => look().catch(() => false),
            async () => {
              await turnTo(moving, ++revision, "closed");
              await moving.fill(revision, [commit([set(K), expired(lapsed)])], ample());
            },
          );
          assert.ok(
            !isSeen,
            "A call was let in while the store was open, and answered once it was closed.",
          );
          await moving.fill(revision, [commit([remove(K), remove(lapsed)])], ample());
          await turnTo(moving, ++revision, "open");
        });
      }
    },
  ),
];
