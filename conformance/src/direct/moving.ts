// For the direct cases that use `Connection.migration`.

import assert from "node:assert/strict";
import {
  type Awaitable,
  type ChangeLog,
  type Connection,
  type Migration,
  quote,
  type StoreState,
} from "@keygrove/core/adapter";
import { Client } from "./client.js";
import { stateAt } from "./records.js";
import { ample, retrying } from "./resending.js";

/** The `migration` of a connection that is known to have one. */
export function movingOf({ connection }: Client): Migration {
  return connection.migration as Migration;
}

/** Takes the store to `revision` from the one before. It is a single call, so that it can race. */
export async function turnTo(
  moving: Migration,
  revision: number,
  access: StoreState["access"],
): Promise<void> {
  const state = stateAt(revision, access);
  const isStored = await retrying((by) => moving.writeState(revision - 1, state, by));
  assert.ok(isStored, `The change to ${access}, or its repetition, was refused.`);
}

/** Pauses the store for `work`, and opens it again. */
export async function whilePaused(
  client: Client,
  work: (moving: Migration, revision: number) => Awaitable<void>,
): Promise<void> {
  const moving = movingOf(client);
  const revision = ((await moving.readState(ample())).state?.revision ?? 0) + 1;
  await turnTo(moving, revision, "paused");
  await work(moving, revision);
  await turnTo(moving, revision + 1, "open");
}

/** The reads that work whatever the store's access is, in the place of a connection's. */
export function readsOf(moving: Migration): Pick<Connection, "read" | "scan"> {
  return {
    read: (names, deadline) => moving.read(names, deadline),
    scan: (scan, deadline) => moving.scan(scan, deadline),
  };
}

/** A client that has only those reads. */
export function readerOf(moving: Migration): Client {
  return new Client(readsOf(moving) as Connection);
}

/** Runs `run` with a started change log, if the connection can have one. */
export async function logging<T>(
  { connection }: Client,
  run: (log: ChangeLog | undefined) => Promise<T>,
): Promise<T> {
  const log = connection.migration?.changeLog();
  try {
    await log?.start(ample());
    return await run(log);
  } finally {
    log?.stop?.();
  }
}

/** Renews the lease and reads the log. After a gap it starts the log again, and gives undefined. */
export async function readLog(log: ChangeLog | undefined): Promise<readonly string[] | undefined> {
  return (await log?.renew(ample())) ? readLogNow(log) : restart(log);
}

/** `readLog` for a race, in which a renewal would give the other call time to end. */
export async function readLogNow(
  log: ChangeLog | undefined,
): Promise<readonly string[] | undefined> {
  return (await log?.read(ample())) ?? restart(log);
}

async function restart(log: ChangeLog | undefined): Promise<undefined> {
  await log?.start(ample());
}

/** Asserts that the next read of the log has these names, or says that it cannot give them all. */
export async function assertLogged(
  log: ChangeLog | undefined,
  kind: string,
  names: readonly string[],
): Promise<void> {
  const logged = await readLog(log);
  if (logged === undefined) return;
  const known = new Set(logged);
  const lost = names.filter((name) => !known.has(name));
  const problem = `The log lacks ${lost.length} changes by ${kind}, such as ${quote(lost[0] ?? "")}, and does not say so.`;
  assert.ok(lost.length === 0, problem);
}
