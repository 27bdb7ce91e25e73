import { type Deadline, messageOf, within } from "@keygrove/core/adapter";
import { type Cluster, Command, type Redis, type RedisOptions } from "ioredis";
import { asFault, noAnswer } from "./faults.js";
import type { Client, Server } from "./server.js";

/** The private part of ioredis 5 and 6 that makes the connections to Sentinels. */
interface SentinelConnector {
  connectToSentinel?(address: unknown, options?: RedisOptions): Redis;
}

/** A client that is connected and logged in. Its sockets do not keep the process alive. */
export async function dial(server: Server, deadline: Deadline): Promise<Client> {
  const client = server.dial();
  try {
    if (client.isCluster) await connectCluster(client as Cluster, deadline);
    else if ((client as Redis).options.sentinels) await connectToMaster(client as Redis, deadline);
    else await connectNode(client as Redis, deadline);
    return client;
  } catch (thrown) {
    client.disconnect();
    throw asFault(thrown, server, false);
  }
}

/** Whether a command on `key` would go straight to a node that is connected. */
export function reachesNodeOf(cluster: Cluster, key: string): boolean {
  const [owner] = cluster.slots[new Command("exists", [key]).getSlot() ?? 0] ?? [];
  return cluster
    .nodes("master")
    .some(
      ({ status, options }) => status === "ready" && `${options.host}:${options.port}` === owner,
    );
}

async function connectNode(node: Redis, deadline: Deadline): Promise<void> {
  // ioredis rejects with "Connection is closed" and emits the reason, or after a failed SELECT
  // only emits it and goes on in database 0.
  let reason: unknown;
  letProcessExit(node).on("error", (error: unknown) => {
    reason ??= error;
  });
  await within(deadline, node.connect(), noAnswer).catch((thrown: unknown) => {
    reason ??= thrown;
  });
  if (reason) throw reason;
}

async function connectCluster(cluster: Cluster, deadline: Deadline): Promise<void> {
  let seed: Redis | undefined;
  let reason: unknown;
  cluster.on("+node", (node: Redis) => {
    letProcessExit(node);
    seed ??= node;
  });
  cluster.on("error", (error: unknown) => {
    reason ??= error;
  });
  try {
    await within(deadline, cluster.connect(), noAnswer);
  } catch (thrown) {
    // A cluster does not pass on why a connection failed, so one node is tried alone.
    const alone = seed?.duplicate({ lazyConnect: true });
    if (alone) await connectNode(alone, deadline).finally(() => alone.disconnect());
    throw reason ?? thrown;
  }
}

async function connectToMaster(client: Redis, deadline: Deadline): Promise<void> {
  let reason: unknown;
  superviseSentinels(client, deadline, (error) => {
    reason ??= error;
  });
  await connectNode(client, deadline).catch((thrown: unknown) => {
    throw /^All sentinels are unreachable/.test(messageOf(thrown)) ? (reason ?? thrown) : thrown;
  });
  // Sentinel may name a demoted master, whose reads are stale. HELLO needs no ACL permission.
  const fields = (await within(deadline, client.call("hello"), noAnswer)) as unknown[];
  if (fields[fields.indexOf("role") + 1] !== "master") {
    throw new Error("The server that Sentinel named is no longer the master");
  }
}

/**
 * Left alone, ioredis waits for good on a silent Sentinel, keeps the process alive for its
 * connections to them and drops their errors. No option reaches those connections.
 */
function superviseSentinels(
  client: Redis,
  deadline: Deadline,
  note: (error: unknown) => void,
): void {
  const connector: SentinelConnector = Reflect.get(client, "connector");
  const connect = connector.connectToSentinel?.bind(connector);
  if (!connect) return;
  const { sentinels, sentinelCommandTimeout, disconnectTimeout } = client.options;
  // An equal share of the time for each Sentinel, and one for the master.
  const share = Math.ceil(deadline.remaining() / ((sentinels?.length ?? 0) + 1));
  const limits = { commandTimeout: sentinelCommandTimeout ?? share, disconnectTimeout };
  client.on("sentinelError", note);
  connector.connectToSentinel = (address, options) =>
    letProcessExit(connect(address, { ...options, ...limits })).on("error", note);
}

function letProcessExit(node: Redis): Redis {
  return node.on("connect", () => node.stream.unref());
}
