import type { Connection, Content, Deadline } from "@keygrove/core/adapter";
import { HOUR, outlive } from "../suite/samples.js";
import type { Client } from "./client.js";
import { add, commit, NUMBER, only, remove, renew, set } from "./records.js";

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

/** A call that changes these keys, which are in key order. */
export type ChangeOfKeys = (
  connection: Connection,
  names: readonly string[],
  by: Deadline,
) => unknown;

/** One such call for each member that takes keys. Its answer or fault is passed on as it is. */
export const CHANGES_OF_KEYS: Readonly<
  Record<"write" | "increment" | "expire" | "erase", ChangeOfKeys>
> = {
  write: (connection, names, by) => connection.write([commit(names.map((name) => set(name)))], by),
  increment: (connection, names, by) =>
    connection.increment?.(
      names.map((name) => add(name, [1])),
      by,
    ),
  expire: (connection, names, by) =>
    connection.expire?.(
      names.map((name) => renew(name)),
      by,
    ),
  erase: (connection, names, by) => connection.erase?.(names.map(only), by),
};

/** Those that answer in a slot for each key. */
export const BATCHES: Readonly<Record<"write" | "increment" | "expire", ChangeOfKeys>> = {
  write: (connection, names, by) =>
    connection.write(
      names.map((name) => commit([set(name)])),
      by,
    ),
  increment: CHANGES_OF_KEYS.increment,
  expire: CHANGES_OF_KEYS.expire,
};
