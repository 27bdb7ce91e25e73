import type { Content } from "@keygrove/core/adapter";
import { HOUR, outlive } from "../suite/samples.js";
import type { Client } from "./client.js";
import { add, NUMBER, only, remove, renew, set } from "./records.js";

/** What a key must hold for each of `changesBy` but the sweep to change it. */
export const CHANGEABLE: Partial<Content> = { ...NUMBER, ttl: HOUR };

/**
 * Every way to change a key. Each gives something false if it made no change. The eviction needs
 * another key that expires later, and the sweep a key with a ttl of 1.
 */
export function changesBy(writer: Client): Record<string, (name: string) => Promise<unknown>> {
  return {
    set: (name) => writer.apply([set(name, CHANGEABLE)]),
    delete: (name) => writer.apply([remove(name)]),
    erase: (name) => writer.erase([only(name)]),
    increment: async (name) => (await writer.increment([add(name, [1])]))[0],
    expire: async (name) => (await writer.expire([renew(name)]))[0],
    evict: () => writer.evictAll({ keep: 1 }),
    sweep: () => outlive(1).then(() => writer.sweepAll()),
  };
}
