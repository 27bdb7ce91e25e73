import assert from "node:assert/strict";
import { KeygroveError } from "@keygrove/core";
import { type Adapter, EVERYTHING, quote } from "@keygrove/core/adapter";
import { namesOf, UNESCAPED_NAMES } from "../../contract-model/names.js";
import { CHARACTERS, WORDS } from "../../contract-model/samples.js";
import { assertData } from "../../direct/assertions.js";
import { about, direct, large } from "../../direct/cases.js";
import { ample, Client } from "../../direct/client.js";
import { listening } from "../../direct/listener.js";
import { logging } from "../../direct/moving.js";
import {
  add,
  check,
  commit,
  key,
  keys,
  LONG_AGO,
  NUMBER,
  remove,
  renew,
  set,
} from "../../direct/records.js";
import { type Behaviour, type Case, rule, ruleIf } from "../../suite/case.js";
import type { Context } from "../../suite/context.js";
import { HOUR, LONGEST_NAME, MIB, noise, times } from "../../suite/samples.js";

const [A, B, K] = [key("a"), key("b"), key("k")];

/** What is left of a store name's 128 bytes after the random part. */
const LONGEST_SUFFIX: number = 104;

/** All of ASCII that is printed, and is no letter or digit. */
const SIGNS: readonly string[] = CHARACTERS.filter(
  (one) => /^[ -~]$/.test(one) && !/[a-z\d]/i.test(one),
);

/** Ends of store names that a collation, a pattern, a prefix, an escape or a cut takes for equal. */
const LOOKALIKES: readonly (readonly [string, string])[] = [
  ["a", "A"],
  ["b", "b "],
  ["c_", "cx"],
  ["d%", "d%25"],
  ["e*", "e:e"],
  ["f", "f:f"],
  ["g.g", "g/g"],
  ["hé", "he\u0301"],
  [`i'"\\`, "i{}[]"],
  ["k[x]", "kx"],
  ["m.", "mx"],
  ["l?", "lx"],
  ["1".padStart(LONGEST_SUFFIX, "j"), "2".padStart(LONGEST_SUFFIX, "j")],
];

/**
 * Ends of store names. The first is the start of all others. They go on with what a pattern matches by,
 * an escape replaces or a narrower character set loses, or as the name of an adapter's own table might.
 */
const RELATIVES: readonly string[] = [
  "",
  ...[...SIGNS, ..."éè😀😁"].map((sign) => `${sign}a`),
  ...["data", "expiry", "head", "index", "keys", "log", "meta", "state", "values"].flatMap((word) =>
    [..."_.:/!|#"].map((sign) => sign + word),
  ),
];

/** A neighbour with no Store on it. Undefined if the adapter refuses its name, as it may. */
async function neighbourOf(context: Context, suffix: string): Promise<Context | undefined> {
  try {
    const neighbour = await context.another({ suffix });
    await neighbour.closeAll();
    return neighbour;
  } catch (fault) {
    const isRefused = fault instanceof KeygroveError && fault.code === "CONFIG";
    if (isRefused && !fault.message.includes("already holds keys")) return undefined;
    throw fault;
  }
}

/** Asserts that no member of `actor` sees or changes what `bystander` holds under the same names. */
async function assertApart(actor: Client, bystander: Client, subject: string): Promise<void> {
  await bystander.apply([set(A, NUMBER), set(B, { ttl: HOUR }), set(K, { ttl: HOUR })]);
  const stored = await bystander.scan();
  const seen = {
    read: await actor.versions([A, B]),
    scan: await actor.names(),
    count: await actor.count(),
    check: (await actor.commit(commit([], [check(A, "present")]))).ok,
    expire: (await actor.expire([renew(B)]))[0] ?? false,
    increment: (await actor.increment([add(A, [1])]))[0] ?? 0,
    evict: await actor.evict({ keep: 1 }),
    write: await actor.commit(commit([remove(B), set(K, { expiresAt: LONG_AGO })])),
  };
  const ofEmptyStore = {
    read: [undefined, undefined],
    scan: [],
    count: 0,
    check: false,
    expire: false,
    increment: 0,
    evict: 0,
    write: { ok: true, existed: [false, false] },
  };
  for (const [member, answer] of Object.entries(seen)) {
    const expected = ofEmptyStore[member as keyof typeof seen];
    assert.deepEqual(answer, expected, `Of ${subject}, one's ${member} saw the other's keys.`);
  }
  await actor.sweepAll();
  await actor.apply([remove(A)]);
  await actor.erase([EVERYTHING]);
  assert.deepEqual(await bystander.scan(), stored, `Of ${subject}, one changed the other.`);
  await bystander.apply([A, B, K].map(remove));
}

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
    await migration?.writeState(0, { revision: 1 + at, access: "closed", note: "{}" }, ample());
  }
  const { revision = 1 } = (await one.connection.migration?.readState(ample()))?.state ?? {};
  assert.equal(revision, 1, `Of ${subject}, one changed the other's state.`);
}

/** Leaves a case out unless the suite may call `drop`. */
function ofDrop(name: string, run: Case["run"]): Case {
  const testCase = rule(name, async (context) => {
    await context.closeAll();
    if (context.mayDrop) await run(context);
  });
  return { ...large(testCase), member: "drop" };
}

/** That the stores of one backend are apart, from their first connection to their `drop`. */
export const stores: Behaviour = {
  name: "stores",
  cases: [
    rule("stores whose names look alike are apart in every member", async (context) => {
      for (const suffixes of LOOKALIKES) {
        const one = await neighbourOf(context, suffixes[0]);
        const other = await neighbourOf(context, suffixes[1]);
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
          const store = await neighbourOf(context, `a${end}`);
          if (!store) continue;
          const client = new Client(await store.connect());
          await logging(client, () => client.apply([set(K, { data: end, ttl: HOUR })]));
          await client.connection.migration?.writeState(
            0,
            { revision: 1, access: "open", note: "{}" },
            ample(),
          );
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

    direct("a store's name does not run on into a key's", async (client, _, context) => {
      for (const separator of ["", ...":/._|!#-"]) {
        const neighbour = await neighbourOf(context, `${separator}x`);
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

    ofDrop(
      "drop leaves a new, empty store, with none of 100,000 keys and no state",
      async (context) => {
        const { connect, closeAll } = context;
        const client = new Client(await connect());
        const { drop, migration } = client.connection;
        if (!drop) return;
        const names = keys("k", 100_000);
        await client.apply(names.map((name, at) => set(name, { ttl: at % 2 ? 1 : undefined })));
        await migration?.writeState(0, { revision: 1, access: "closed", note: "{}" }, ample());
        await drop.call(client.connection, ample());
        await closeAll();
        const later = new Client(await connect());
        assert.equal((await later.connection.migration?.readState(ample()))?.state, undefined);
        assert.deepEqual([await later.count(), await later.sweepAll()], [0, 0]);
        await later.apply([set(K)]);
        assert.deepEqual(await later.names(), [K]);
        if (!context.capabilities.durable) return;
        await context.restart().then(closeAll);
        assert.deepEqual(await new Client(await connect()).names(), [K]);
      },
    ),

    ofDrop("drop takes every key, whatever its name or size", async ({ connect, closeAll }) => {
      const client = new Client(await connect());
      if (!client.connection.drop) return;
      const parts = [...WORDS, ...CHARACTERS];
      const names = [...namesOf(parts.map((part) => [part])), ...UNESCAPED_NAMES, LONGEST_NAME];
      await client.write(names.map((name) => commit([set(name, { ttl: HOUR })])));
      await client.apply([set(K, { data: noise(2 * MIB) })]);
      await client.connection.drop(ample());
      await closeAll();
      const later = new Client(await connect());
      const left = (await later.read([...names, K])).find(Boolean);
      assert.ok(!left, `${quote(left?.name ?? "")} outlived a drop.`);
      // What is left of an index or of chunks shows when the store is used again.
      await later.apply([set(K, { data: noise(MIB), ttl: HOUR })]);
      assert.equal(await later.evictAll({ keep: 1 }), 0, "An expiry outlived a drop.");
      assert.deepEqual(await later.names({ ranges: [EVERYTHING] }), [K]);
      assertData("After a drop, a read", await later.get(K), noise(MIB));
    }),

    ofDrop("drop leaves the stores whose names look alike", async (context) => {
      for (const suffixes of LOOKALIKES) {
        const doomed = await neighbourOf(context, suffixes[0]);
        const kept = await neighbourOf(context, suffixes[1]);
        if (!doomed || !kept) continue;
        await new Client(await kept.connect()).apply([set(K)]);
        await (await doomed.connect()).drop?.(ample());
        await doomed.closeAll();
        const reader = new Client(await kept.connect());
        const isThere = !context.capabilities.shared || (await reader.get(K));
        assert.ok(
          isThere,
          `Dropping one of ${suffixes.map(quote).join(" and ")} emptied the other.`,
        );
        await kept.closeAll();
      }
    }),
  ],
};
