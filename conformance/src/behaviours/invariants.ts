import assert from "node:assert/strict";
import type { Store } from "@keygrove/core";
import { observing } from "../direct/interleavings.js";
import { type Behaviour, ruleIf } from "../suite/case.js";
import { race } from "../suite/race.js";
import { numbered } from "../suite/samples.js";

const ACCOUNTS: readonly string[] = numbered("bank/-/", 5);

function transfer(store: Store, from: string, to: string, amount: number): Promise<void> {
  return (store as Store<number>).transaction(async (tx) => {
    const [source = 0, target = 0] = await Promise.all([tx.get(from), tx.get(to)]);
    if (source < amount) return;
    tx.set(from, source - amount);
    tx.set(to, target + amount);
  });
}

async function audit(store: Store): Promise<number[]> {
  const balances = (await store.list("bank").toArray()).map((key) => Number(key.value));
  const total = balances.reduce((sum, balance) => sum + balance, 0);
  assert.ok(total === 500 && Math.min(...balances) >= 0, `500 became ${balances.join(" + ")}.`);
  return balances;
}

/** Has each handle claim its own key if the other's is absent. Exactly one must get its claim. */
async function assertNoSkew(
  handles: readonly [Store, Store],
  claim: (store: Store, mine: string, theirs: string) => Promise<unknown>,
): Promise<void> {
  for (const shift of numbered("shift", 25)) {
    await race(handles, 2, (store, me) => claim(store, `${shift}/-/${me}`, `${shift}/-/${1 - me}`));
    const claims = await handles[0].count(shift);
    assert.equal(claims, 1, `${claims} of 2 writers found the other's key absent.`);
  }
}

/** What applications count on when handles race. */
export const invariants: Behaviour = {
  name: "invariants",
  cases: [
    ruleIf(["shared"], "transfers between accounts never change the total", async (context) => {
      const { store, open } = context;
      const [auditor, tellers] = [await open(), [store, await open(), await open()]];
      await store.setMany(ACCOUNTS.map((account) => [account, 100]));
      const transfers = race(tellers, tellers.length, async (teller, id) => {
        for (let step = 0; step < 25; step++) {
          const [from = "", to = ""] = [step + id, step + id + 1 + (step % 4)].map(
            (index) => ACCOUNTS[index % ACCOUNTS.length],
          );
          await transfer(teller, from, to, 1 + ((step * 17 + id * 29) % 60));
        }
      });
      const seen = new Set<string>();
      await observing(
        () => transfers,
        async () => void seen.add(String(await audit(auditor))),
      );
      seen.add(String(await audit(auditor)));
      seen.delete(String(ACCOUNTS.map(() => 100)));
      assert.ok(seen.size > 0, "No money moved.");
    }),

    ruleIf(["shared"], "commits allow no write skew on absent keys", async ({ store, open }) =>
      assertNoSkew([store, await open()], (handle, mine, theirs) =>
        handle.atomic().check(theirs, "absent").set(mine, true).commit(),
      ),
    ),

    ruleIf(["shared"], "transactions allow no write skew on absent keys", async ({ store, open }) =>
      assertNoSkew([store, await open()], (handle, mine, theirs) =>
        handle.transaction(async (tx) => {
          if ((await tx.get(theirs)) === undefined) tx.set(mine, true);
        }),
      ),
    ),
  ],
};
