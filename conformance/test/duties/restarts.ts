import { array } from "@keygrove/array";
import { EVERYTHING } from "@keygrove/core/adapter";
import { intercepted, withConnect } from "../../src/suite/intercept.js";
import type { Duty } from "./duty.js";

/** A durable backend whose next adapter for a store is given `reload` of the stored entries. */
export function restarting(reload = (entries) => entries, flaw = () => ({})) {
  const stores = new Map();
  return (name: string) => {
    const isRestart = stores.has(name);
    if (!isRestart) stores.set(name, array().connect());
    const sound = stores.get(name);
    const all = { ranges: [EVERYTHING], reverse: false, limit: 1e6, maxBytes: 1e9, values: true };
    const entries = reload(sound.scan(all).entries);
    sound.erase([EVERYTHING]);
    for (const { name, version, ...content } of entries)
      sound.writeNow({ version, checks: [], mutations: [{ name, content }] });
    const adapter = withConnect(array(), () => intercepted(sound, isRestart ? flaw : () => ({})));
    return { ...adapter, capabilities: { ...adapter.capabilities, durable: true } };
  };
}

const DURABLE = {
  duty: "Durable data outlives the process",
  fails: "is the same after a restart",
  says: /A restart after write changed/,
};

export const restarts: Duty[] = [
  {
    ...DURABLE,
    mistake: "takes a log record over 32 MiB for a torn one",
    fails: "a commit of 64 MiB",
    says: /After a restart/,
    backend: () => restarting((entries) => entries.slice(0, 33)),
  },
  {
    ...DURABLE,
    mistake: "logs a delete as empty data",
    backend: () => restarting((entries) => entries.filter(({ data }) => data.length > 0)),
  },
  {
    ...DURABLE,
    mistake: "logs the ttl, and counts it anew",
    backend: () =>
      restarting((entries) =>
        entries.map((one) => ({ ...one, expiresAt: one.expiresAt && one.expiresAt + 30 })),
      ),
  },
  {
    duty: "A sweep reclaims expired entries",
    mistake: "does not rebuild its index of expiries",
    fails: "a key from before a restart is swept",
    says: /never swept/,
    backend: () => restarting(undefined, () => ({ sweep: () => 0 })),
  },
];
