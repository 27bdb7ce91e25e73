import assert from "node:assert/strict";
import { EVERYTHING, quote } from "@keygrove/core/adapter";
import { probe } from "../../contract-model/backend.js";
import { namesOf, UNESCAPED_NAMES } from "../../contract-model/names.js";
import { CHARACTERS, WORDS } from "../../contract-model/samples.js";
import { Subject } from "../../contract-model/subject.js";
import { write } from "../../contract-model/writes.js";
import { assertData } from "../../direct/assertions.js";
import { large } from "../../direct/cases.js";
import { Client } from "../../direct/client.js";
import { logging } from "../../direct/moving.js";
import { assertApart, LOOKALIKES, neighbourOf } from "../../direct/neighbours.js";
import { commit, key, keys, set, stateAt } from "../../direct/records.js";
import { ample } from "../../direct/resending.js";
import { type Case, rule } from "../../suite/case.js";
import {
  HOUR,
  inParts,
  LONGEST_NAME,
  MIB,
  MOST_ITEMS,
  noise,
  numbered,
} from "../../suite/samples.js";

const K: string = key("k");

/** Leaves a case out unless the suite may call `drop`. */
function ofDrop(name: string, run: Case["run"]): Case {
  const testCase = rule(name, async (context) => {
    await context.closeAll();
    if (context.mayDrop) await run(context);
  });
  return { ...large(testCase), member: "drop" };
}

/** The duties of `drop`. */
export const drops: readonly Case[] = [
  ofDrop(
    "drop leaves a new, empty store, with none of 100,000 keys and no state",
    async (context) => {
      const { connect, closeAll } = context;
      const client = new Client(await connect());
      const { drop, migration } = client.connection;
      if (!drop) return;
      const names = keys("k", 100_000);
      await client.apply(names.map((name, at) => set(name, { ttl: at % 2 ? 1 : undefined })));
      for (const part of inParts(numbered("partition", 5000), MOST_ITEMS))
        await client.write(part.map((name) => commit([set(name)])));
      await migration?.writeState(0, stateAt(1, "closed"), ample());
      await drop.call(client.connection, ample());
      await closeAll();
      const later = new Client(await connect());
      assert.equal((await later.connection.migration?.readState(ample()))?.state, undefined);
      assert.deepEqual([await later.count([EVERYTHING]), await later.sweepAll()], [0, 0]);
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
    await client.write(names.map((name) => commit([set(name, { ttl: 9 * HOUR })])));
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
      const doomed = await neighbourOf(context, { suffix: suffixes[0] });
      const kept = await neighbourOf(context, { suffix: suffixes[1] });
      if (!doomed || !kept) continue;
      await new Client(await kept.connect()).apply([set(K)]);
      await (await doomed.connect()).drop?.(ample());
      await doomed.closeAll();
      const reader = new Client(await kept.connect());
      const isThere = !context.capabilities.shared || (await reader.get(K));
      assert.ok(isThere, `Dropping one of ${suffixes.map(quote).join(" and ")} emptied the other.`);
      await kept.closeAll();
    }
  }),

  ofDrop("what a drop frees is not mistaken for that of another store", async (context) => {
    await Subject.using(context, await probe(context), async (subject) => {
      // The newest store and the latest changes, whose ids a backend may give out again.
      const doomed = await context.another();
      await doomed.closeAll();
      const client = new Client(await doomed.connect());
      await logging(client, async () => {
        for (const name of keys("k", 5)) await client.apply([set(name)]);
      });
      if (!client.connection.drop) return;
      for (const kind of ["watch", "migration"] as const)
        await subject.observe(kind, subject.first);
      await client.connection.drop(ample());
      await doomed.closeAll();
      await subject.performInStages([[write([commit([set(K)])])]]);

      const successor = await context.another();
      await successor.closeAll();
      const [newer, reborn] = [
        new Client(await successor.connect()),
        new Client(await doomed.connect()),
      ];
      await assertApart(reborn, newer, "a dropped store and one made since");
    });
  }),

  ofDrop("an adapter finds a new store after another adapter has dropped it", async (context) => {
    const { connect, connectAnew, closeAll } = context;
    if (!(await probe(context)).takesTwoAdapters) return;
    await new Client(await connect()).apply([set(K)]);
    await closeAll();
    const dropping = await connectAnew();
    if (!dropping.drop) return;
    await dropping.drop(ample());
    await closeAll();
    const later = new Client(await connect());
    assert.equal(await later.get(K), undefined, "A key outlived a drop.");
    const version = await later.apply([set(K)]);
    const seen = await new Client(await connectAnew()).versions([K]);
    assert.deepEqual(seen, [version], "After a drop, two adapters have different stores.");
  }),
];
