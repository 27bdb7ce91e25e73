// A default, an administrator's value and a user's override: node layered-configuration.js URL
import { open } from "keygrove";

await using store = await open(process.argv[2] ?? "memory:");

await store.set("spec:/editor/tabs", "", { meta: { default: "8" } });
const settings = await store.load("editor");
const report = (): void => {
  console.log(
    `${settings.getAs("editor/tabs", "integer")} from ${settings.lookup("editor/tabs")?.name}`,
  );
};
report();

await store.set("system:/editor/tabs", "4");
await store.refresh(settings);
report();

await store.save(settings.set("user:/editor/tabs", "2"));
report();
