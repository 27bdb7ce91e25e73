// Every change, made to every kind of key, and then seen in every way. An adapter that keeps a second
// copy of something (an index, chunks, a log) tends to forget it in just one of these combinations.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import type { ChangeLog, Content, Entry, Mutation } from "@keygrove/core/adapter";
import { assertSameEntries, assertSameList } from "../../direct/assertions.js";
import { direct, large } from "../../direct/cases.js";
import { Client, inOrder } from "../../direct/client.js";
import { type Listener, listening } from "../../direct/listener.js";
import { assertLogged, logging, readerOf, whilePaused } from "../../direct/moving.js";
import {
  add,
  check,
  commit,
  key,
  LONG_AGO,
  NUMBER,
  only,
  PARTITION,
  remove,
  renew,
  set,
} from "../../direct/records.js";
import { ample } from "../../direct/resending.js";
import type { Case } from "../../suite/case.js";
import type { Context } from "../../suite/context.js";
import { HOUR, noise } from "../../suite/samples.js";

/** The live entry of each name in `NAMES`. */
type State = readonly (Entry | undefined)[];
type Contents = Partial<Content> | undefined;

/** Makes a change to every key, and says what they must then be. */
type Change = (client: Client, before: State) => Promise<State>;

const SOON: number = Date.now() + 1000 * HOUR;
/** What a line reader, a header, a URL decoder or another JSON library would change. */
const META: string = '{"m":"\u2028é  \u2029😀\\n %20+", "t":[],"n":1234567890123456}';
/** "hi", which an adapter that compresses must not take for its own work. */
const GZIP = Uint8Array.of(
  31,
  139,
  8,
  0,
  0,
  0,
  0,
  0,
  0,
  3,
  203,
  200,
  4,
  0,
  172,
  42,
  147,
  216,
  2,
  0,
  0,
  0,
);
const LEASE: string = '{"spared":"1"}';

/** What each key is before the change. The names are those that a collation would confuse. */
const BEFORE: Readonly<Record<string, Contents>> = {
  absent: undefined,
  "😀": { meta: LEASE, expiresAt: SOON },
  "number ": { data: "" },
  'a,b;"c"|': { data: "%20" },
  number: { ...NUMBER, meta: META },
  NUMBER: { ...NUMBER, expiresAt: SOON },
  long: { kind: "rich", data: noise(600_000), meta: META, expiresAt: SOON + 1 },
  LONG: { kind: "bytes", data: new TextEncoder().encode(noise(600_000)) },
  expired: { data: "text", meta: META, expiresAt: LONG_AGO },
  EXPIRED: { ...NUMBER, expiresAt: LONG_AGO },
};
const PARTS: readonly string[] = Object.keys(BEFORE);
const NAMES: readonly string[] = PARTS.map(key);
/** Expires last, so that every eviction keeps it. It lies outside the partition that is looked at. */
const SURVIVOR: Mutation = set("q", { expiresAt: SOON + HOUR });

/** Keys that no change is aimed at: children, longer names, other cases, and a twin of the long value. */
const KIN: readonly Mutation[] = [
  ...NAMES.flatMap((name) => [set(`${name}/child`), set(`${name}x`)]),
  ...["Number", "Expired"].map((part) => set(key(part))),
  set(key("Long"), { ...BEFORE.long, expiresAt: undefined }),
];

/** What a set, or a fill, makes of each key. */
const AFTER: Readonly<Record<string, Contents>> = {
  nothing: undefined,
  "empty text": { data: "" },
  "text like an expression": { data: "$2b$10$x {y} :z ? @w" },
  "short bytes": { kind: "bytes", data: GZIP, meta: META },
  "a shorter long value": { data: noise(250_000), meta: '{"n":"1"}' },
  "an expiring number": { kind: "json", data: "2", expiresAt: SOON + 2 },
  "a number with the expiry that some keys have": { kind: "json", data: "2", expiresAt: SOON },
  "an expired value": { expiresAt: 1 },
};

const longVersion = (): string => randomUUID().padStart(64, "Vv_");

function mutationOf(name: string, content: Contents): Mutation {
  return content ? set(name, content) : remove(name);
}

function live(entry: Entry | undefined): Entry | undefined {
  return (entry?.expiresAt ?? SOON) > LONG_AGO ? entry : undefined;
}

function entryOf({ name, content }: Mutation, version: string): Entry | undefined {
  return live(content && { name, version, ...content });
}

function storing(content: Contents, how: "write" | "writeNow" | "fill"): Change {
  return async (client) => {
    const one = commit(
      NAMES.map((name) => mutationOf(name, content)),
      [],
      longVersion(),
    );
    if (how === "fill")
      await whilePaused(client, (moving, revision) => moving.fill(revision, [one], ample()));
    else await (how === "write" ? client : (client.ways.at(-1) as Client)).commit(one);
    return one.mutations.map((mutation) => entryOf(mutation, one.version));
  };
}

function expiring(expiresAt: number | undefined): Change {
  return async (client, before) => {
    const version = longVersion();
    const answers = await client.expire(NAMES.map((name) => renew(name, { expiresAt, version })));
    return before.map((entry, at) =>
      entry && answers[at] ? live({ ...entry, version, expiresAt }) : entry,
    );
  };
}

const incrementing =
  (amount: number): Change =>
  async (client, before) => {
    const version = longVersion();
    const answers = await client.increment(
      NAMES.map((name) => ({ ...add(name, [amount]), version })),
    );
    return before.map((entry, at) => {
      if (answers[at] === undefined) return entry;
      const sum = {
        kind: "json",
        data: String(Number(entry?.data ?? 0) + amount),
        version,
      } as const;
      return { name: NAMES[at] as string, meta: entry?.meta, expiresAt: entry?.expiresAt, ...sum };
    });
  };

const refusing: Change = async (client, before) => {
  const sets = NAMES.map((name) =>
    set(name, { data: name.startsWith(key("l")) ? noise(500_000) : "" }),
  );
  await client.commit(commit(sets, [check(key("absent"), "present")]));
  return before;
};

const erasing: Change = async (client, before) => {
  const erased = await client.erase(inOrder(NAMES).map(only));
  if (erased === undefined) return before;
  assert.equal(erased, before.filter(Boolean).length, `An erase counted ${erased} keys.`);
  return [];
};

const evicting: Change = async (client, before) => {
  if (!client.connection.evict) return before;
  await client.evictAll({ keep: 1 });
  return before.map((entry) => (entry?.expiresAt && entry.meta !== LEASE ? undefined : entry));
};

function changesOf({ connection, ways }: Client): [string, Change][] {
  const means = ["write", ways.length > 1 && "writeNow", connection.migration && "fill"] as const;
  return [
    ...means.flatMap((how) =>
      how
        ? Object.entries(AFTER).map(([what, content]): [string, Change] => [
            `${how} of ${what}`,
            storing(content, how),
          ])
        : [],
    ),
    ["a refused commit", refusing],
    ["an increment", incrementing(5)],
    ["an increment by zero", incrementing(0)],
    ["an expire to later", expiring(SOON + 3)],
    ["an expire to the time that some keys have", expiring(SOON)],
    ["an expire to never", expiring(undefined)],
    ["an expire to the past", expiring(1)],
    ["an erase", erasing],
    ["an eviction", evicting],
  ];
}

async function reset(client: Client): Promise<State> {
  const mutations = PARTS.map((part) => mutationOf(key(part), BEFORE[part]));
  await client.apply([SURVIVOR]);
  const version = await client.apply(mutations);
  return mutations.map((mutation) => entryOf(mutation, version));
}

/** Asserts that every way to look gives `state`. */
async function assertState(subject: string, client: Client, state: State): Promise<void> {
  const byName = new Map(state.flatMap((entry) => (entry ? [[entry.name, entry]] : [])));
  const listed = inOrder([...byName.keys()]).map((name) => byName.get(name));
  const { migration } = client.connection;
  for (const way of [...client.ways, ...(migration ? [readerOf(migration)] : [])]) {
    assertSameEntries(
      `${subject}, a read`,
      await way.read(NAMES),
      NAMES.map((name) => byName.get(name)),
    );
    assertSameEntries(`${subject}, a scan`, (await way.scan()).entries, listed);
    const backwards = (await way.scan({ reverse: true })).entries;
    assertSameEntries(`${subject}, a scan in reverse`, backwards.toReversed(), listed);
    const { entries } = await way.scan({ values: false, reverse: true });
    const [found, wanted] = [entries.toReversed(), listed].map((some) =>
      some.map((one) => `${one?.name} ${one?.version}`),
    );
    assertSameList(`${subject}, a scan of names`, found ?? [], wanted ?? []);
  }
  assert.equal(await client.count([PARTITION]), listed.length, `${subject}, the count is wrong.`);
  assert.ok(await client.get(SURVIVOR.name), `${subject}, the key that expires last is gone.`);
}

/** An expiry that a key no longer has would take the place of the key that expires first. */
async function assertNoSurplus(subject: string, client: Client, state: State): Promise<void> {
  const first = set("r", { expiresAt: SOON - HOUR });
  const keep = state.filter((entry) => entry?.expiresAt).length + [first, SURVIVOR].length;
  await client.apply([first]);
  await client.evictAll({ keep });
  assert.ok(await client.get(first.name), `${subject}, an eviction went below keep.`);
}

async function neighbourOf({ another }: Context): Promise<Client> {
  const neighbour = await another();
  await neighbour.closeAll();
  return new Client(await neighbour.connect());
}

/** The second log is read only after a sweep, which must not take a change out of it. */
async function assertAllTold(
  client: Client,
  rival: Client,
  listener: Listener,
  logs: readonly (ChangeLog | undefined)[],
): Promise<void> {
  const isWatched = rival.connection.watch !== undefined;
  for (const [kind, change] of changesOf(client)) {
    if (kind.startsWith("fill")) continue;
    let before: State = [];
    await listener.hears("set", NAMES.slice(1), async () => {
      before = await reset(client);
      return isWatched;
    });
    for (const log of logs) await log?.read(ample());
    const changed: string[] = [];
    await listener.hears(kind.replace(/^an? /, ""), changed, async () => {
      const after = await change(client, before);
      changed.push(...NAMES.filter((_, at) => after[at] !== before[at]));
      return isWatched;
    });
    for (const log of logs) {
      await assertLogged(log, kind, changed);
      await client.sweepAll();
    }
  }
}

/** The duties that every member has towards every other. */
export const transitions: readonly Case[] = [
  direct(
    "every change of every kind of key is seen in every way, and only in its store",
    async (client, rival, context) => {
      const neighbour = await neighbourOf(context);
      const untouched = await reset(neighbour);
      const kinVersion = await client.apply(KIN);
      const kin = KIN.map((mutation) => entryOf(mutation, kinVersion));
      for (const [kind, change] of changesOf(client)) {
        let state = await change(client, await reset(client));
        await assertState(`After ${kind}`, rival, [...state, ...kin]);
        // These go by the index of expiry, and so show what the change left in it.
        await rival.sweepAll();
        await assertNoSurplus(`After ${kind}`, rival, state);
        state = await evicting(rival, state);
        await assertState(`After ${kind}, a sweep and an eviction`, client, [...state, ...kin]);
        const versions = untouched.map((entry) => entry?.version);
        assertSameList(`Another store after ${kind}`, await neighbour.versions(NAMES), versions);
      }
      await assertState("In another store", neighbour, untouched);
    },
  ),

  direct("every change of every kind of key is hinted at and logged", (client, rival) =>
    listening(rival, (listener) =>
      logging(rival, (log) =>
        logging(client, (lateLog) => assertAllTold(client, rival, listener, [log, lateLog])),
      ),
    ),
  ),
].map(large);
