// A short tour. Run it with KEYGROVE_URL set to any backend: only the first line changes.
import { Key, open } from "keygrove";

await using whole = await open();
const { location } = await whole.info();
console.log(`Keygrove on ${location}\n`);

// A scope with a random name keeps the tour apart from whatever else is stored.
const store = whole.scope(["keygrove-tour", crypto.randomUUID()]);
const show = (what: string, result: unknown): void => console.log(what.padEnd(34), result);

try {
  await store.set("users/42/-/profile", { name: "Ada", born: new Date("1815-12-10") });
  await store.set("users/42/-/coins", 10);
  await store.set("users/7/-/profile", { name: "Grace" });
  show("A value comes back as it was", await store.get("users/42/-/profile"));
  show("Keys are listed in order", await store.names("users").toArray());

  show("A write can have a condition", await store.set("users/42/-/coins", 0, { if: "absent" }));

  await store.transaction(async (tx) => {
    const coins = Number(await tx.get("users/42/-/coins"));
    tx.set("users/42/-/coins", coins - 3);
    tx.set("users/42/-/hat", "bought");
  });
  show(
    "A transaction is all or nothing",
    await store.getMany(["users/42/-/coins", "users/42/-/hat"]),
  );

  await Promise.all(Array.from({ length: 100 }, () => store.increment("hits")));
  show("100 increments at once", await store.get("hits"));

  await store.set("token", "secret", { ttl: 50 });
  await new Promise((resolve) => setTimeout(resolve, 100));
  show("An expired key is gone", await store.get("token"));

  const settings = await store.load("app");
  settings.append(new Key("spec:/app/port", "", { meta: { default: "80" } }));
  await store.save(settings.set("user:/app/port", "8080"));
  show("Configuration comes in layers", (await store.lookup("app/port"))?.name);

  const changes = await store.watch("users");
  await store.delete("users/7/-/profile");
  for await (const change of changes) {
    show("A watch reports changes", change);
    break;
  }
} finally {
  await store.clear();
}

console.log("\nNext: npm start -- set greeting hello");
