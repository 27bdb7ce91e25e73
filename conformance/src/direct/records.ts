// What the direct cases send to a connection.
import { randomUUID } from "node:crypto";
import {
  type Check,
  type Commit,
  type Condition,
  type Content,
  type Eviction,
  type ExpiryChange,
  type Increment,
  type Mutation,
  type Range,
  type StoreState,
  sortKey,
} from "@keygrove/core/adapter";
import { numbered } from "../suite/samples.js";

/** An `expiresAt` that has passed on any clock. */
export const LONG_AGO: number = 1000;

/** A value that an increment can add to. */
export const NUMBER = { kind: "json", data: "1" } as const;

/** Names with a partition each, and so on several nodes. */
export const SPREAD: readonly string[] = numbered("k", 16);

/** A name in the one partition that the direct cases use, so that they suit every backend. */
export function key(part: string): string {
  return `p/-/${part}`;
}

/** `count` such names that start with `stem`, in key order. */
export function keys(stem: string, count: number): string[] {
  return numbered(key(stem), count);
}

/** The range from one name up to another. */
export function between(start: string, end: string): Range {
  return { start: sortKey(start), end: sortKey(end) };
}

/** The range that holds this name and no other. */
export function only(name: string): Range {
  return { start: sortKey(name), end: `${sortKey(name)}\x01` };
}

/** The range of every name that `key` makes. */
export const PARTITION: Range = { start: "p", end: "p\x02" };

/** Sets a key, to text without meta or expiry unless `content` says otherwise. */
export function set(name: string, content: Partial<Content> = {}): Mutation {
  const plain = { kind: "text", data: "v", meta: undefined } as const;
  return { name, content: { ...plain, ttl: undefined, expiresAt: undefined, ...content } };
}

/** Sets a key whose expiry has passed. It is absent, and may still have a row. */
export function expired(name: string): Mutation {
  return set(name, { expiresAt: LONG_AGO });
}

/** Deletes a key. */
export function remove(name: string): Mutation {
  return { name, content: undefined };
}

/** A condition on a key. */
export function check(name: string, condition: Condition): Check {
  return { name, condition };
}

/** A commit, with a new version unless one is given. */
export function commit(
  mutations: readonly Mutation[],
  checks: readonly Check[] = [],
  version: string = randomUUID(),
): Commit {
  return { version, checks, mutations };
}

/** An increment with a new version. */
export function add(name: string, amounts: readonly number[], ttl?: number): Increment {
  return { name, amounts, ttl, version: randomUUID() };
}

/** A change that takes a key's expiry away, unless `change` gives one. */
export function renew(name: string, change: Partial<ExpiryChange> = {}): ExpiryChange {
  const none = { ttl: undefined, expiresAt: undefined, ifVersion: undefined };
  return { name, version: randomUUID(), ...none, ...change };
}

/** An eviction down to `keep`. Unless `eviction` says otherwise, no meta that a case stores is spared. */
export function keeping(keep: number, eviction: Partial<Eviction> = {}): Eviction {
  return { keep, limit: 1000, sparedMetaStart: "{{", ...eviction };
}

/** A state whose note does not matter. */
export function stateAt(revision: number, access: StoreState["access"]): StoreState {
  return { revision, access, note: "{}" };
}
