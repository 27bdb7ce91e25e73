import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import type { ConnectionOptions } from "node:tls";
import { configError, messageOf, parseServerUrl, type ServerUrl } from "@keygrove/core/adapter";
import { Cluster, type ClusterNode, type ClusterOptions, Redis, type RedisOptions } from "ioredis";

/** What is needed of a caller's ioredis 5 or 6 client. */
export interface RedisClient {
  /** True for a `Cluster`, which makes the store partitioned. */
  readonly isCluster: boolean;
  /** Read for the address, the database and `keyPrefix`, and never changed. */
  readonly options: object;
  /** Makes the clients that Keygrove uses. No command is sent on the original. */
  duplicate(): unknown;
}

/** A connection to one server or to a cluster. */
export type Client = Redis | Cluster;

/** How to reach Redis. */
export interface Server {
  /** Without the password. */
  readonly address: string;
  readonly isCluster: boolean;
  readonly database: number;
  readonly keyPrefix: string;
  readonly store: string | undefined;
  readonly secrets: readonly unknown[];
  /** A new client that has not connected yet. */
  dial(): Client;
}

/** Each client connects once and sends each command once. `CommandRunner` replaces a dead one. */
const SEND_ONCE = {
  lazyConnect: true,
  keyPrefix: "",
  retryStrategy: null,
  sentinelRetryStrategy: () => null,
  reconnectOnError: null,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  enableOfflineQueue: false,
  enableAutoPipelining: false,
  enableReadyCheck: false,
  stringNumbers: false,
  replyMapping: "legacy",
  maintNotifications: "disabled",
  // Without it, a master that Sentinel has deposed is written to until it is told so.
  failoverDetector: true,
  sentinelReconnectStrategy: () => 1000,
  disconnectTimeout: 100,
} as const;

/** Redirections are still followed: a node that answers MOVED, ASK or TRYAGAIN did nothing. */
const CLUSTER_SEND_ONCE = {
  lazyConnect: true,
  keyPrefix: "",
  clusterRetryStrategy: null,
  clusterNodeRetryStrategy: null,
  retryDelayOnFailover: 0,
  retryDelayOnClusterDown: 0,
  retryDelayOnTryAgain: 10,
  // Otherwise a command for a node that is still connecting fails as if it had been sent.
  enableOfflineQueue: true,
  enableAutoPipelining: false,
  enableReadyCheck: false,
  scaleReads: "master",
} as const satisfies ClusterOptions;

/** ioredis would connect to a host's address, which the host's certificate is not for. */
const KEEP_HOST_NAMES: ClusterOptions = { dnsLookup: (host, found) => found(null, host) };

const SCHEME = /^redis(s?)(?:\+(cluster|sentinel))?$/;

/** The server that a URL names. */
export function serverOfUrl(text: unknown): Server {
  const known = ["store", "ca"];
  if (/^\s*rediss?\+sentinel:/i.test(String(text)))
    known.push("sentinelUsername", "sentinelPassword");
  const url = parseServerUrl("redis", text, known);
  const [matched, secure, topology] = SCHEME.exec(url.scheme) ?? [];
  if (!matched)
    throw configError(
      "A Redis URL starts with redis://, rediss://, redis+cluster:// or redis+sentinel://.",
    );

  const { store, sentinelUsername, sentinelPassword } = url.parameters;
  const [name, databaseText] = topology === "sentinel" ? url.path.split(/\/(.*)/s) : ["", url.path];
  const database = databaseOf(databaseText, topology);
  const nodes = nodesOf(url.hosts, topology === "sentinel" ? 26379 : 6379);
  if (!topology && nodes.length > 1)
    throw configError("Several hosts need redis+cluster:// or redis+sentinel://.");
  if (topology === "sentinel" && !name)
    throw configError(
      "A Sentinel URL ends with the master's name: redis+sentinel://HOST:PORT/NAME.",
    );

  const tls = tlsOf(url, secure === "s");
  const login = { username: url.username || undefined, password: url.password || undefined, tls };
  const sentinel = { name, sentinels: nodes, sentinelUsername, sentinelPassword, sentinelTLS: tls };
  const place = topology
    ? { ...sentinel, enableTLSForSentinelMode: !!tls }
    : { ...nodes[0], tls: tls && { ...tls, servername: serverName(nodes[0]?.host) } };
  return {
    address: `${url.scheme}://${url.hosts}${url.path ? `/${url.path}` : ""}`,
    isCluster: topology === "cluster",
    database,
    keyPrefix: "",
    store,
    secrets: [url.password, sentinelPassword],
    dial: () =>
      topology === "cluster"
        ? new Cluster(nodes, {
            ...CLUSTER_SEND_ONCE,
            ...KEEP_HOST_NAMES,
            redisOptions: nodeOptions(login),
          })
        : new Redis({ ...login, ...place, db: database, ...SEND_ONCE }),
  };
}

/** The server that a caller's client is set up for. The client itself is only read. */
export function serverOfClient(given: RedisClient): Server {
  if (typeof given?.duplicate !== "function" || typeof given.isCluster !== "boolean") {
    throw configError('"client" must be a Redis or a Cluster of ioredis.');
  }
  if (given.isCluster) {
    const cluster = given as Cluster;
    const { redisOptions = {}, keyPrefix = redisOptions.keyPrefix ?? "" } = cluster.options;
    const seeds: ClusterNode[] = Reflect.get(cluster, "startupNodes") ?? [];
    return {
      address: `redis+cluster://${hostsOf(seeds)}`,
      isCluster: true,
      database: 0,
      keyPrefix,
      store: undefined,
      secrets: [redisOptions.password],
      dial: () =>
        cluster.duplicate([], { ...CLUSTER_SEND_ONCE, redisOptions: nodeOptions(redisOptions) }),
    };
  }
  const client = given as Redis;
  const {
    host,
    port,
    path,
    name,
    sentinels,
    db,
    keyPrefix = "",
    password,
    sentinelPassword,
  } = client.options;
  // After a SELECT the client is in another database than its options say.
  const database = client.condition?.select ?? db ?? 0;
  return {
    address: sentinels
      ? `redis+sentinel://${hostsOf(sentinels)}/${name}/${database}`
      : `redis://${path ?? `${host}:${port}`}/${database}`,
    isCluster: false,
    database,
    keyPrefix,
    store: undefined,
    secrets: [password, sentinelPassword],
    dial: () => client.duplicate({ ...SEND_ONCE, db: database, role: "master" }),
  };
}

/** `host:port,host:port`. A node given as a URL may hold a password, which is left out. */
function hostsOf(nodes: readonly ClusterNode[]): string {
  const hostOf = (node: ClusterNode): string => {
    if (typeof node === "object") return `${node.host ?? "localhost"}:${node.port ?? ""}`;
    return String(node)
      .replace(/^\w+:\/\//, "")
      .replace(/^.*@|[/?].*$/gs, "");
  };
  return nodes.map(hostOf).join(",");
}

function nodeOptions(options: RedisOptions): NonNullable<ClusterOptions["redisOptions"]> {
  // A cluster connects to a node when it first has a command for it, which must wait meanwhile.
  const { enableOfflineQueue: _, ...once } = SEND_ONCE;
  return { ...options, ...once };
}

function databaseOf(text: string | undefined, topology: string | undefined): number {
  if (!text || (topology === "cluster" ? text === "0" : /^\d+$/.test(text)))
    return Number(text ?? 0);
  throw configError(
    topology === "cluster"
      ? "A cluster has no databases. To keep stores apart, use ?store=NAME."
      : "The path of a Redis URL is the number of a database. To name a store, use ?store=NAME.",
  );
}

function nodesOf(hosts: string, defaultPort: number): { host: string; port: number }[] {
  return hosts.split(",").map((address) => {
    const [, host, digits] = /^\[?(.*?)\]?(?::(\d+))?$/.exec(address) ?? [];
    const port = Number(digits ?? defaultPort);
    if (port > 65535) throw configError("A port is a number up to 65535.");
    return { host: host || "localhost", port };
  });
}

/** Node sends no name unless told to, and proxies that serve many hosts route by it. */
function serverName(host = ""): string | undefined {
  return isIP(host) ? undefined : host;
}

function tlsOf(
  { parameters: { ca } }: ServerUrl,
  isSecure: boolean,
): ConnectionOptions | undefined {
  if (ca === undefined) return isSecure ? {} : undefined;
  if (!isSecure) throw configError('"ca" needs TLS: start the URL with rediss.');
  try {
    return { ca: readFileSync(ca) };
  } catch (cause) {
    throw configError(`Cannot read the "ca" file: ${messageOf(cause)}`, cause);
  }
}
