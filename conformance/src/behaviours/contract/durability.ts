import assert from "node:assert/strict";
import { type Entry, EVERYTHING } from "@keygrove/core/adapter";
import { assertSameEntries } from "../../direct/assertions.js";
import { direct } from "../../direct/cases.js";
import { Client } from "../../direct/client.js";
import {
  add,
  expired,
  key,
  LONG_AGO,
  only,
  remove,
  renew,
  set,
  stateAt,
} from "../../direct/records.js";
import { ample } from "../../direct/resending.js";
import type { Case } from "../../suite/case.js";
import type { Context } from "../../suite/context.js";
import { HOUR, outlive } from "../../suite/samples.js";

const BRIEF: number = 1000;

/** Leaves a trace of every member that writes, and of every kind of value. */
async function changeInEveryWay(client: Client): Promise<void> {
  const number = { kind: "json", data: "1" } as const;
  const old = ["deleted", "erased", "lapsed", "renewed", "freed", "ended", "added", "empty"];
  await client.apply([
    ...old.map((part) => set(key(part), number)),
    set(key("evicted"), { ttl: HOUR }),
    set(key("text"), { data: "\ufeff\0é😀\n", meta: '{"m":"é"}', ttl: 2 * HOUR }),
  ]);
  await client.evictAll({ keep: 1 });
  await client.apply([
    remove(key("deleted")),
    expired(key("lapsed")),
    set(key("freed"), { ttl: HOUR }),
    set(key("empty"), { data: "" }),
    set(key("no-bytes"), { kind: "bytes", data: new Uint8Array(0) }),
    set(key("bytes"), { kind: "bytes", data: Uint8Array.of(0, 0xc3, 0xff), expiresAt: 8.64e15 }),
    set(key("rich"), { kind: "rich", data: "[1]" }),
  ]);
}

/** Each is the last call before a restart, so that no later one saves what it left unsaved. */
const LAST_CALLS: Record<string, (client: Client) => unknown> = {
  write: changeInEveryWay,
  erase: (client) => client.erase([only(key("erased"))]),
  increment: (client) => client.increment([add(key("added"), [1]), add(key("new"), [2], HOUR)]),
  expire: (client) =>
    client.expire([
      renew(key("renewed"), { ttl: HOUR }),
      renew(key("freed")),
      renew(key("ended"), { expiresAt: LONG_AGO }),
    ]),
  evict: (client) => client.evictAll({ keep: 2 }),
  writeState: ({ connection }) => connection.migration?.writeState(0, stateAt(7, "open"), ample()),
};

async function contentsOf(client: Client): Promise<unknown> {
  const { entries } = await client.scan();
  const { state } = (await client.connection.migration?.readState(ample())) ?? {};
  return { entries, state: state && { ...state } };
}

function afterRestarts(
  name: string,
  run: (first: Client, restart: () => Promise<Client>) => Promise<void>,
): Case {
  const testCase = direct(name, (client, _, { restart, closeAll, connect }) =>
    run(client, async () => {
      await restart();
      await closeAll();
      return new Client(await connect());
    }),
  );
  return { ...testCase, needs: ["durable"] };
}

/** The case, and then a restart that must change nothing of what the case left. */
export function lasting(testCase: Case): Case {
  async function run(context: Context): Promise<void> {
    await testCase.run(context);
    const { capabilities, connect, restart, closeAll } = context;
    if (!capabilities.durable || !capabilities.shared) return;
    const look = async (): Promise<readonly Entry[]> =>
      (await new Client(await connect()).scan({ ranges: [EVERYTHING] })).entries;
    const before = await look();
    await restart().then(closeAll);
    assertSameEntries("After a restart", await look(), before);
  }
  return { ...testCase, run };
}

/** What `durable` promises of every member. */
export const durability: readonly Case[] = [
  afterRestarts("what each member wrote is the same after a restart", async (first, restart) => {
    let client = first;
    for (const [member, call] of Object.entries(LAST_CALLS)) {
      await call(client);
      const before = await contentsOf(client);
      await outlive(1);
      client = await restart();
      assert.deepEqual(
        await contentsOf(client),
        before,
        `A restart after ${member} changed the store.`,
      );
    }
  }),

  afterRestarts("a key from before a restart is swept and evicted", async (first, restart) => {
    const start = performance.now();
    await first.apply([BRIEF, HOUR, 2 * HOUR].map((ttl) => set(key(`${ttl}`), { ttl })));
    const client = await restart();
    // On a slow machine, the handle of the restart may have swept it.
    const mayBeSwept = performance.now() - start > BRIEF - 50;
    await outlive(BRIEF);
    assert.ok((await client.sweepAll()) === 1 || mayBeSwept, "An expired key was never swept.");
    if (client.connection.evict) assert.equal(await client.evictAll({ keep: 1 }), 1);
  }),
];
