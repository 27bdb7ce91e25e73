// Gives a store one input past a limit after another, and prints the code that each is refused with.
import { createStore, Key, KeySet, LIMITS, mount, move } from "@keygrove/core";
import { hash } from "@keygrove/hash";

const store = createStore(hash());
const rope = () => "x".repeat(5e8);
const many = (count, item) => new Array(count).fill(item);
const graph = (item) => many(1000, many(15_000, item));
const named = (count, item) => Object.fromEntries(many(count).map((_, at) => [`n${at}`, item]));

const values = {
  floats: () => graph(Math.PI),
  "empty objects": () => graph({}),
  dates: () => graph(new Date(0)),
  bigints: () => graph(10n ** 200n),
  "large bigints": () => many(100, 1n << 3_000_000n),
  "giant bigint": () => 1n << 500_000_000n,
  "bigint just too long": () => 1n << 56_000_000n,
  "control characters": () => ["\0".repeat(16e6)],
  "shared control characters": () => graph("\0".repeat(10)),
  "wide characters": () => graph("語"),
  "half pairs": () => "\ud83d".repeat(5e6),
  "nested bytes": () => many(1000, new Uint8Array(1e6)),
  "giant bytes": () => [new Uint8Array(5e8)],
  maps: () => graph(new Map([[1, 2]])),
  sets: () => graph(new Set()),
  "long names": () => graph({ ["\0".repeat(1e6)]: 1 }),
  "dollar names": () => [1n, graph({ $: 1 })],
  "sparse array": () => new Array(4e9),
  rope,
  "rope inside": () => ({ a: new Set([rope()]) }),
};

const keys = {
  rope,
  "rope part": () => ["a", rope()],
  "rope minor part": () => ({ major: ["a"], minor: [rope()] }),
  "rope namespaced part": () => ({ namespace: "user", parts: [rope()] }),
  "bigint part": () => [1n << 500_000_000n],
  "many parts": () => many(5e6, "a"),
  "many slashes": () => "a/".repeat(5e6),
  "shared parts": () => many(1000, "x".repeat(1e6)),
};

const calls = {
  "set rope version": () => store.set("k", 1, { if: { version: rope() } }),
  "set rope meta": () => store.set("k", 1, { meta: { a: rope() } }),
  "set long meta name": () => store.set("k", 1, { meta: { ["\0".repeat(5e7)]: "" } }),
  "set shared meta": () => store.set("k", 1, { meta: named(50_000, "x".repeat(60_000)) }),
};
for (const [name, make] of Object.entries(values))
  calls[`set ${name}`] = () => store.set("k", make());
for (const [name, make] of Object.entries(keys)) {
  calls[`get ${name}`] = () => store.get(make());
  calls[`count ${name}`] = () => store.count(make());
  calls[`deleteTree ${name}`] = () => store.deleteTree(make());
  calls[`lookup ${name}`] = () => store.lookup(make());
  calls[`move ${name}`] = () => move(store, "k", make());
  calls[`scope ${name}`] = () => store.scope(make());
  calls[`after ${name}`] = () => store.count("", { after: make() });
}
for (const bound of ["gt", "gte", "lt", "lte", "startsWith"]) {
  calls[`${bound} rope`] = () => store.count("", { [bound]: rope() });
}
const megabyte = many(55_000, Math.PI);
const slowSchema = { "~standard": { validate: async (value) => ({ value }) } };
const setAll = (target, count, value) => {
  for (let at = 0; at < count; at++) target.set(`k${at}`, value);
  return target;
};
for (const [name, count, value] of [
  ["large values", 400, megabyte],
  ["many keys", 2_000_000, 1],
]) {
  calls[`atomic ${name}`] = () => setAll(store.atomic(), count, value).commit();
  calls[`transaction ${name}`] = () => store.transaction((tx) => setAll(tx, count, value));
}
calls["atomic behind a schema"] = () =>
  setAll(store.scope("s", { schema: slowSchema }).atomic(), 400, megabyte).commit();
calls["transaction that ignores the refusal"] = () =>
  store.transaction(async (tx) => {
    await (async () => setAll(tx, 400, megabyte))().catch(() => {});
  });
calls["save large values"] = () => store.save(setAll(new KeySet(), 400, megabyte));
calls["save many keys"] = () =>
  store.save(new KeySet(many(400_000).map((_, at) => new Key(`k${at}`))));
calls["load across mounts"] = () => {
  const scan = ({ ranges: [{ start }], maxBytes }) => ({
    entries: many(Math.floor(maxBytes / 1e6) + 1).map((_, at) => ({
      name: `${start || "a"}/${100 + at}`,
      data: Buffer.alloc(1e6, "x").toString(),
    })),
    more: true,
  });
  const full = { ...hash(), connect: () => ({ scan }) };
  return createStore(mount(hash(), { b: full, c: full, d: full, e: full, f: full })).load();
};
calls["wrong: rope ttl"] = () => store.set("k", 1, { ttl: rope() });
calls["wrong: rope condition"] = () => store.set("k", 1, { if: rope() });
calls["wrong: bigint ttl"] = () => store.set("k", 1, { ttl: 1n << 500_000_000n });
calls["fits: bytes"] = () => store.set("k", new Uint8Array(LIMITS.valueBytes));
calls["fits: array"] = () => store.set("k", [10, ...many(2, many(4_194_300, 0)), 1_000_000]);

for (const [name, call] of Object.entries(calls)) {
  try {
    await call();
    console.log(`${name}\tstored`);
  } catch (error) {
    console.log(`${name}\t${error.code}`);
  }
}
