import {
  configError,
  type Deadline,
  KeygroveError,
  unsupportedFormat,
} from "@keygrove/core/adapter";
import type { Cluster } from "ioredis";
import type { CommandRunner } from "./command-runner.js";
import { CLUSTER_SHARDS, FORMAT, formatKey, Layout, type Shard } from "./layout.js";
import { MISSING_RIGHTS } from "./scripts/rights.js";
import type { Client } from "./server.js";

/** Refuses a server that could lose keys or is not what the URL says. Gives text that identifies it. */
export async function inspectServer(runner: CommandRunner, deadline: Deadline): Promise<string> {
  const { address, isCluster } = runner.server;
  const reports = await runner.call(masterReports, deadline);
  const runIds = reports.map((report) => {
    const field = (name: string): string =>
      new RegExp(`^${name}:(.*)$`, "m").exec(report)?.[1] ?? "";
    if (field("cluster_enabled") === "1" && !isCluster) {
      throw configError(`${address} is a node of a cluster: use redis+cluster://.`);
    }
    const policy = field("maxmemory_policy");
    const warning = `${address} has maxmemory-policy ${policy}, under which eviction can drop Keygrove's keys. Set noeviction or a volatile-* policy.`;
    if (policy.startsWith("allkeys") && field("maxmemory") !== "0") throw configError(warning);
    if (policy.startsWith("allkeys")) process.emitWarning(warning, "KeygroveWarning");
    return field("run_id");
  });
  return runIds.sort()[0] || address;
}

/** Reads the store's format, recording it first if the store is new. */
export async function openLayout(
  runner: CommandRunner,
  prefix: string,
  deadline: Deadline,
): Promise<Layout> {
  const key = formatKey(prefix);
  const fresh = `${FORMAT} ${runner.server.isCluster ? CLUSTER_SHARDS : 1}`;
  const recorded = await runner.call(
    async (client) =>
      (await client.get(key)) ?? ((await client.set(key, fresh, "NX")) ? fresh : client.get(key)),
    deadline,
  );
  const [format = 0, shards = 0] = /^\d+( |$)/.test(recorded ?? "")
    ? String(recorded).split(" ").map(Number)
    : [];
  if (format > FORMAT)
    throw unsupportedFormat(`${key} at ${runner.server.address}`, format, FORMAT);
  if (format === FORMAT && (shards === 1 || shards === CLUSTER_SHARDS))
    return new Layout(prefix, shards);
  throw new KeygroveError(
    "CORRUPT",
    `The Redis key ${key} was not written by Keygrove. Use another store name.`,
  );
}

/** Refuses a user who could begin a commit and not finish it: Redis rolls no script back. */
export async function checkRights(
  runner: CommandRunner,
  layout: Layout,
  deadline: Deadline,
): Promise<void> {
  const { keys } = layout.shards[0] as Shard;
  const missing = await runner.run<Buffer[]>(MISSING_RIGHTS, keys, [], deadline);
  if (missing.length === 0) return;
  throw new KeygroveError(
    "DENIED",
    `${runner.server.address}: the user could apply only part of a commit. Allow ${missing.join(", ")} too.`,
  );
}

/** INFO of every master that answers. It is often denied to applications, which then go unchecked. */
async function masterReports(client: Client): Promise<string[]> {
  const masters = client.isCluster ? (client as Cluster).nodes("master") : [client];
  const reports = await Promise.allSettled(masters.map((master) => master.info()));
  return reports.flatMap((report) => (report.status === "fulfilled" ? [report.value] : []));
}
