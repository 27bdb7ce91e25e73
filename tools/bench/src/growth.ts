import { open, type Store } from "keygrove";
import { BACKENDS, type Backend, type BackendName } from "./backends.js";
import { amount, type Line, median, ratiosOf, verdict } from "./figures.js";
import { interleave, memoryInUse, rateOf, type Trial, timeOf } from "./measure.js";
import { callsOn, fill, keyOf, scattered, TEXT } from "./workload.js";

const MOST_SLOWDOWN = 2;
const TREES_A_ROUND = 50;

interface Sized {
  readonly store: Store;
  readonly keys: number;
  readonly bytesAKey: number;
}

const TRIALS: Record<string, (sized: Sized) => Trial> = {
  get: ({ store, keys }) => rateOf(callsOn(store, TEXT, keys).get),
  set: ({ store, keys }) => rateOf(callsOn(store, TEXT, keys).set),
  "list 100": ({ store, keys }) =>
    rateOf(async (index) => {
      // Ids that start with 9 sort last, so these have 100 keys after them.
      const after = keyOf(scattered(index, keys * 0.9)).replace("/9", "/8");
      const page = await store.list("users", { after, limit: 100 }).toArray();
      if (page.length !== 100) throw new Error(`Listed ${page.length} keys after ${after}.`);
    }),
  "deleteTree of 10": smallDeletes,
};

/** How much slower each call is on 1,000,000 keys than on 100,000, each on a backend of its own. */
export async function* growth(name: BackendName): AsyncGenerator<Line> {
  await using one = await BACKENDS[name]();
  await using other = await BACKENDS[name]();
  const sizes = [await filled(one, 100_000), await filled(other, 1_000_000)];
  const cells: Record<string, string> = { backend: name };
  for (const [call, trial] of Object.entries(TRIALS)) {
    const [small = [], large = []] = await interleave(sizes.map(trial));
    const slowdown = median(ratiosOf(small, large));
    cells[call] = verdict(
      `${slowdown.toFixed(2)}× (${amount(median(large))}/s)`,
      slowdown <= MOST_SLOWDOWN,
    );
  }
  const held: string[] = [];
  for (const sized of sizes) held.push((await memoryOfListing(sized)).toFixed(1));
  cells["MB held by a full listing"] = held.join(" → ");
  cells["bytes a key"] = String(Math.round(sizes[1]?.bytesAKey ?? 0));
  yield { table: "From 100,000 to 1,000,000 keys", cells };
  for (const { store } of sizes) await store.close();
}

async function filled(backend: Backend, keys: number): Promise<Sized> {
  const store = await open(backend.url);
  const size = backend.size ?? memoryInUse;
  const before = await size();
  // Values of their own and the order built, so that memory is counted in full.
  const set = (key: string, text: unknown): Promise<unknown> =>
    store.set(key, Buffer.from(text as string).toString());
  await fill({ get: (key) => store.get(key), set }, TEXT, keys);
  await store.count("users", { limit: 1 });
  await backend.settle?.();
  return { store, keys, bytesAKey: ((await size()) - before) / keys };
}

function smallDeletes({ store, keys }: Sized): Trial {
  let index = 0;
  return async () => {
    const trees = Array.from(
      { length: TREES_A_ROUND },
      () => `${keyOf(scattered(index++, keys))}/tree`,
    );
    const leaves = trees.flatMap((tree) =>
      Array.from({ length: 10 }, (_, leaf) => `${tree}/${leaf}`),
    );
    await store.setMany(leaves.map((leaf) => [leaf, TEXT.make(0)]));
    const milliseconds = await timeOf(async () => {
      for (const tree of trees)
        if ((await store.deleteTree(tree)) !== 10) throw new Error(`${tree} had not 10 keys.`);
    });
    return (TREES_A_ROUND * 1000) / milliseconds;
  };
}

/** The most megabytes in use above the start, at ten points of a listing. */
async function memoryOfListing({ store, keys }: Sized): Promise<number> {
  const before = memoryInUse();
  let [listed, most] = [0, 0];
  for await (const _ of store.list()) {
    if (++listed % (keys / 10) === 0) most = Math.max(most, memoryInUse() - before);
  }
  if (listed !== keys) throw new Error(`Listed ${listed} of ${keys} keys.`);
  return most / 1e6;
}
