import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { type Adapter, EVERYTHING, quote } from "@keygrove/core/adapter";
import { CHARACTERS } from "../../contract-model/samples.js";
import { about, direct, large } from "../../direct/cases.js";
import { Client } from "../../direct/client.js";
import { listening } from "../../direct/listener.js";
import { logging } from "../../direct/moving.js";
import { assertApart, LOOKALIKES, neighbourOf } from "../../direct/neighbours.js";
import { key, keys, remove, set, stateAt } from "../../direct/records.js";
import { ample } from "../../direct/resending.js";
import { type Behaviour, rule, ruleIf } from "../../suite/case.js";
import type { Context } from "../../suite/context.js";
import { HOUR, times } from "../../suite/samples.js";
import { drops } from "./drops.js";

const [A, K] = [key("a"), key("k")];

/** All of ASCII that is printed, and is no letter or digit. */
const SIGNS: readonly string[] = CHARACTERS.filter(
  (one) => /^[ -~]$/.test(one) && !/[a-z\d]/i.test(one),
);

/** What the signs that a backend forbids are turned into, by an escape that forgets its own sign. */
const ESCAPES: readonly string[] = [
  ...[..."/:. "].flatMap((sign) => {
    const code = sign.charCodeAt(0).toString(16);
    return [`%${code}`, `%${code.toUpperCase()}`, `_${code}`, `\\${sign}`];
  }),
  ...["__", "--", "%C3%A9"],
];

/**
 * Ends of store names. The first is the start of all others. They go on with what a pattern matches by,
 * an escape replaces or a narrower character set loses, or as the name of an adapter's own table or shard might.
 */
const RELATIVES: readonly string[] = [
  "",
  ...[...SIGNS, ..."éè😀😁", ...new Set(ESCAPES)].map((sign) => `${sign}a`),
  ...["data", "expiry", "head", "index", "keys", "log", "meta", "state", "values"].flatMap((word) =>
    [..."_.:/!|#"].map((sign) => sign + word),
  ),
  ...[..."0123"].flatMap((shard) => [..."_.:-"].map((sign) => sign + shard)),
];

/** Asserts that neither store's hints or change log name a key of the other. */
function assertUnheard(one: Client, other: Client, subject: string): Promise<void> {
  const clients = [one, other];
  /** Runs `run` while a store is observed. `heard` gives the names up to a change of its own. */
  const observing = (
    client: Client,
    run: (heard: () => Promise<string[]>) => Promise<void>,
  ): Promise<void> =>
    listening(client, (listener) =>
      logging(client, (log) =>
        run(async () => {
          await client.apply([set(K)]);
          if (client.connection.watch) await listener.hasHeard("set", [K]);
          return [...listener.names, ...((await log?.read(ample())) ?? [])];
        }),
      ),
    );
  return observing(one, (heardByOne) =>
    observing(other, async (heardByOther) => {
      for (const [at, client] of clients.entries()) await client.apply([set(key(`${at}`))]);
      const isOverheard =
        (await heardByOne()).includes(key("1")) || (await heardByOther()).includes(key("0"));
      assert.ok(!isOverheard, `Of ${subject}, one heard of the other's keys.`);
    }),
  );
}

/** Asserts that closing one store leaves the other open, whichever it is. */
async function assertStatesApart(one: Client, other: Client, subject: string): Promise<void> {
  for (const [at, { connection }] of [one, other].entries()) {
    const { migration } = connection;
    const { state } = (await migration?.readState(ample())) ?? {};
    assert.equal(state, undefined, `Of ${subject}, one has the other's state.`);
    await other.apply([set(K)]);
    await migration?.writeState(0, stateAt(1 + at, "closed"), ample());
  }
  const { revision = 1 } = (await one.connection.migration?.readState(ample()))?.state ?? {};
  assert.equal(revision, 1, `Of ${subject}, one changed the other's state.`);
}

/** That the stores of one backend are apart, from their first connection to their `drop`. */
export const stores: Behaviour = {
  name: "stores",
  cases: [
    rule("stores whose names look alike are apart in every member", async (context) => {
      for (const suffixes of LOOKALIKES) {
        const one = await neighbourOf(context, { suffix: suffixes[0] });
        const other = await neighbourOf(context, { suffix: suffixes[1] });
        if (!one || !other) continue;
        const [first, second] = [
          new Client(await one.connect()),
          new Client(await other.connect()),
        ];
        const subject = `stores that end in ${suffixes.map(quote).join(" and ")}`;
        const { identity = one.adapter.location } = first.connection;
        const isSame =
          context.capabilities.shared &&
          identity === (second.connection.identity ?? other.adapter.location);
        await assertApart(first, second, subject);
        assert.ok(!isSame, `Two ${subject} have one identity.`);
        await assertApart(second, first, subject);
        await assertUnheard(first, second, subject);
        await assertStatesApart(first, second, subject);
        await Promise.all([one.closeAll(), other.closeAll()]);
      }
    }),

    large(
      rule("stores whose names differ in one sign or word are apart", async (context) => {
        const stores = new Map<string, Context>();
        for (const end of RELATIVES) {
          const store = await neighbourOf(context, { suffix: `a${end}` });
          if (!store) continue;
          const client = new Client(await store.connect());
          await logging(client, () => client.apply([set(K, { data: end, ttl: HOUR })]));
          await client.connection.migration?.writeState(0, stateAt(1, "open"), ample());
          await store.closeAll();
          stores.set(end, store);
        }
        if (!context.capabilities.shared && !context.capabilities.durable) return;
        // Prefixes and patterns come first, and so are cleared while all that they match is there.
        for (const [end, store] of stores) {
          const client = new Client(await store.connect());
          const { migration } = client.connection;
          const { entries } = await client.scan({ ranges: [EVERYTHING] });
          const revision = migration ? (await migration.readState(ample())).state?.revision : 1;
          const problem = `The store that ends in ${quote(`a${end}`)} has lost its key or state, or has another's.`;
          assert.deepEqual([revision, ...entries.map(({ data }) => data)], [1, end], problem);
          await client.erase([EVERYTHING]);
          if (context.mayDrop) await client.connection.drop?.(ample());
          await store.closeAll();
        }
      }),
    ),

    rule("stores whose names spell one number, or end in it, are apart", async (context) => {
      const digits = String(1e14 + Number.parseInt(randomBytes(5).toString("hex"), 16));
      const spellings = [digits, `0${digits}`, `${digits}.0`, `${digits}e0`];
      const stores: [name: string, client: Client][] = [];
      for (const name of spellings) {
        const store = await neighbourOf(context, { name });
        if (store) stores.push([name, new Client(await store.connect())]);
      }
      for (const [at, [name, client]] of stores.entries())
        for (const [other, bystander] of stores.slice(0, at))
          await assertApart(client, bystander, `the stores ${name} and ${other}`);
    }),

    direct("a store's name does not run on into a key's", async (client, _, context) => {
      for (const separator of ["", ...":/._|!#-"]) {
        const neighbour = await neighbourOf(context, { suffix: `${separator}x` });
        if (!neighbour) continue;
        const other = new Client(await neighbour.connect());
        await other.apply([set("k")]);
        const name = `x${separator}k`;
        const seen = [await client.get(name), await client.names({ ranges: [EVERYTHING] })];
        assert.deepEqual(seen, [undefined, []]);
        await client.apply([remove(name)]);
        assert.ok(await other.get("k"), `Deleting ${name} deleted a key of another store.`);
        await neighbour.closeAll();
      }
    }),

    about("watch")("a watcher hears nothing of another store", async (client, _, context) => {
      const neighbour = new Client(await (await context.another()).connect());
      await listening(client, (listener) =>
        listening(neighbour, async (own) => {
          await listener.hears("set", [K], async () => {
            await own.hears("set", [A], () => neighbour.apply([set(A)]));
            return client.apply([set(K)]);
          });
          assert.ok(!listener.names.has(A), "A hint named a key of another store.");
        }),
      );
    }),

    ruleIf(["shared"], "six first connections at once set up one store", async ({ another }) => {
      let attempts: PromiseSettledResult<unknown>[] = [];
      const names = keys("k", 6);
      const connectAndWrite = async (adapter: Adapter, at: number): Promise<void> => {
        const client = await Client.connect(adapter);
        try {
          await client.apply([set(names[at] as string)]);
        } finally {
          await client.connection.close();
        }
      };
      const neighbour = await another({
        prepare: async (adapter) => {
          attempts = await Promise.allSettled(times(6, (at) => connectAndWrite(adapter, at)));
        },
      });
      for (const attempt of attempts) if (attempt.status === "rejected") throw attempt.reason;
      assert.equal(await new Client(await neighbour.connect()).count(), 6);
    }),

    ...drops,
  ],
};
