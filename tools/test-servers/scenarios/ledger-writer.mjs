// Commits entries of five keys each until its input ends, and prints what became of every one.
import { randomUUID } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { open } from "keygrove";

const store = await open(undefined, { timeout: 1500 });
let writing = true;
process.stdin.resume().on("end", () => {
  writing = false;
});

/** @returns {Promise<void>} */
async function write() {
  while (writing) {
    const id = randomUUID();
    const commit = store.atomic().check(`ledger/${id}/-/0`, "absent");
    for (let line = 0; line < 5; line++) commit.set(`ledger/${id}/-/${line}`, id.repeat(8));
    const outcome = await commit.commit().then(
      ({ ok }) => (ok ? "ok" : "repeated"),
      (error) => error.code,
    );
    console.log(id, outcome);
    await setImmediate();
  }
}

await Promise.all(Array.from({ length: 6 }, write));
await store.close();
