import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import {
  type Check,
  type Commit,
  type Connection,
  type Deadline,
  deadlineIn,
  KeygroveError,
  type Range,
  type Scan,
  sortKey,
} from "@keygrove/core/adapter";
import { type Behaviour, rule } from "../suite/case.js";
import type { Context } from "../suite/context.js";

const ample = (): Deadline => deadlineIn(10_000);

/** A commit that sets one key to `data`, or deletes it. */
function commit(name: string, data: string | undefined, checks: Check[] = []): Commit {
  const rest = { kind: "text", meta: undefined, ttl: undefined, expiresAt: undefined } as const;
  const content = data === undefined ? undefined : { ...rest, data };
  return { version: randomUUID(), checks, mutations: [{ name, content }] };
}

const between = (start: string, end: string): Range => ({
  start: sortKey(start),
  end: sortKey(end),
});

/** A connection to a store that holds `a` to `e`, each with 1,000 bytes. */
async function withLetters({ connect }: Context): Promise<Connection> {
  const connection = await connect();
  const commits = [..."abcde"].map((name) => commit(name, name.repeat(1000)));
  await connection.write(commits, ample());
  return connection;
}

/** The names of a page run together, with "…" if there are more. */
async function scan(connection: Connection, request: Partial<Scan>): Promise<string> {
  const all = { ranges: [between("a", "z")], reverse: false, limit: 100, maxBytes: 1e6 };
  const { entries, more } = await connection.scan({ ...all, values: true, ...request }, ample());
  return entries.map((entry) => entry.name).join("") + (more ? "…" : "");
}

/** The result of a call, or what it threw. */
async function outcomeOf<T>(call: () => T[] | Promise<T[]>): Promise<T | Error | undefined> {
  try {
    return (await call())[0];
  } catch (thrown) {
    return thrown instanceof Error ? thrown : new Error(String(thrown));
  }
}

/** The duties of a `Connection`, called with no Store in between. */
export const contract: Behaviour = {
  name: "adapter contract",
  cases: [
    rule("a range includes its start and not its end", async (context) => {
      const connection = await withLetters(context);
      const ranges = [between("a", "b"), between("c", "e")];
      assert.equal(await scan(connection, { ranges }), "acd");
      assert.equal(await scan(connection, { ranges, reverse: true }), "dca");
    }),

    rule("a scan stops at limit or maxBytes and says that there is more", async (context) => {
      const connection = await withLetters(context);
      assert.equal(await scan(connection, { limit: 2 }), "ab…");
      assert.equal(await scan(connection, { limit: 2, reverse: true }), "ed…");
      assert.equal(await scan(connection, { maxBytes: 1 }), "a…");
      assert.equal(await scan(connection, { maxBytes: 2500 }), "abc…");
      const ranges = [between("a", "b"), between("c", "z")];
      assert.equal(await scan(connection, { ranges, limit: 2 }), "ac…");
    }),

    rule("each commit of a write sees those before it", async ({ connect }) => {
      const first = commit("k", "1", [{ name: "k", condition: "absent" }]);
      const commits = [
        first,
        commit("k", "2", [{ name: "k", condition: "absent" }]),
        commit("k", undefined, [{ name: "k", condition: { version: first.version } }]),
        commit("k", undefined),
      ];
      assert.deepEqual(await (await connect()).write(commits, ample()), [
        { ok: true, existed: [false] },
        { ok: false, conflicts: ["k"] },
        { ok: true, existed: [true] },
        { ok: true, existed: [false] },
      ]);
    }),

    rule("a read with no time left answers or fails, and never says missing", async (context) => {
      const connection = await withLetters(context);
      const entry = await outcomeOf(() => connection.read(["a"], deadlineIn(0)));
      assert.notEqual(entry, undefined, "A stored key was reported missing.");
    }),

    rule("a write with no time left tells the truth about its outcome", async ({ connect }) => {
      const connection = await connect();
      const outcome = await outcomeOf(() => connection.write([commit("k", "1")], deadlineIn(0)));
      const [entry] = await connection.read(["k"], ample());
      if (!(outcome instanceof Error)) {
        assert.deepEqual([outcome?.ok, entry !== undefined], [true, true]);
      } else if (outcome instanceof KeygroveError && outcome.code !== "OUTCOME_UNKNOWN") {
        assert.equal(entry, undefined, `The write was applied after it reported ${outcome.code}.`);
      }
    }),
  ],
};
