import { behaviours, runCase } from "@keygrove/conformance";
import { indexeddb } from "@keygrove/indexeddb";
import { connectInOtherTab, serve } from "./other-tab.js";

const connected = { here: 0, there: 0 };
const opened = new Map();

/** Each connection goes to the tab that has fewer, so that two handles are in two tabs. */
function inTwoTabs(store: string) {
  if (!opened.has(store)) opened.set(store, { here: 0, there: 0 });
  const [adapter, open] = [indexeddb({ store }), opened.get(store)];
  return {
    ...adapter,
    async connect(deadline) {
      const tab = open.here <= open.there ? "here" : "there";
      open[tab]++;
      connected[tab]++;
      const connection = await (tab === "here"
        ? adapter.connect(deadline)
        : connectInOtherTab({ store }, deadline));
      let isOpen = true;
      function close() {
        if (isOpen) open[tab]--;
        isOpen = false;
        return connection.close();
      }
      return { ...connection, close };
    },
  };
}

function withoutMeta(store: string) {
  const adapter = indexeddb({ store });
  async function connect(deadline) {
    const sound = await adapter.connect(deadline);
    const strip = (entry) => entry && { ...entry, meta: undefined };
    return { ...sound, read: async (...args) => (await sound.read(...args)).map(strip) };
  }
  return { ...adapter, connect };
}

function run(randomness, behaviour: string, name: string, isBroken = false) {
  const { cases } = behaviours(randomness).find((one) => one.name === behaviour);
  const target = { adapter: isBroken ? withoutMeta : inTwoTabs, disposable: true };
  return runCase(
    cases.find((one) => one.name === name),
    target,
  );
}

Object.assign(globalThis, { serve, run, connected });
