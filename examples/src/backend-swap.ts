// Moves an app's data to another backend: node backend-swap.js FROM_URL TO_URL
import { copy, open, type Store } from "keygrove";

const [from = "memory:", to = "btree:"] = process.argv.slice(2);

/** The app. It does not know its backend. */
async function visit(store: Store, page: string): Promise<void> {
  console.log(`${page}: visit ${await store.increment(["visits", page])}`);
}

await using before = await open(from);
await visit(before, "home");
await visit(before, "home");

await using after = await open(to);
await copy(before, after);
await visit(after, "home");
