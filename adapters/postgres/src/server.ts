import { configError, parseServerUrl } from "@keygrove/core/adapter";
import pg from "pg";
import { BoundedClient } from "./bounded-client.js";
import type { PostgresPool } from "./options.js";

/** How to reach Postgres. */
export interface Server {
  /** Without the password. */
  readonly address: string;
  readonly store?: string | undefined;
  readonly schema?: string | undefined;
  readonly secrets: readonly unknown[];
  /** False for a caller's pool, whose sessions must be left without prepared statements. */
  readonly ownsPool: boolean;
  /** A pool for one handle, and the way to let go of it. */
  open(connectTimeout: number): { pool: pg.Pool; release(): Promise<void> | void };
}

/** The parameters that pg reads from a URL, and those of libpq that hosts put into theirs. */
const DRIVER_PARAMETERS = [
  ...["host", "port", "user", "password", "options", "client_encoding", "connect_timeout"],
  ...["ssl", "sslmode", "sslcert", "sslkey", "sslrootcert", "sslnegotiation", "uselibpqcompat"],
  ...["application_name", "fallback_application_name", "channel_binding"],
  ...["statement_timeout", "lock_timeout", "query_timeout", "idle_in_transaction_session_timeout"],
];

/** The server that a URL names. */
export function serverOfUrl(text: unknown): Server {
  const url = parseServerUrl("postgres", text, ["store", "schema", ...DRIVER_PARAMETERS]);
  if (!/^postgres(ql)?$/.test(url.scheme))
    throw configError("A Postgres URL starts with postgres:// or postgresql://.");
  if (url.hosts.includes(",")) throw configError("A Postgres URL takes one host.");
  const { store, schema, ...parameters } = url.parameters;
  const [user, password] = [url.username, url.password].map(encodeURIComponent);
  const place = `${url.hosts}/${encodeURI(url.path)}`;
  const connectionString = `postgres://${user}:${password}@${place}?${new URLSearchParams(parameters)}`;
  return {
    address: addressOf({ connectionString }),
    store,
    schema,
    secrets: [url.password, password, parameters.password],
    ownsPool: true,
    open(connectTimeout) {
      const pool = new pg.Pool({
        Client: BoundedClient,
        connectionString,
        connectTimeout,
        allowExitOnIdle: true,
        keepAlive: true,
        enableChannelBinding: (parameters.channel_binding ?? "disable") !== "disable",
      } as pg.PoolConfig);
      pool.on("error", ignoreIdleFailure);
      return { pool, release: () => pool.end() };
    },
  };
}

/** The server behind a caller's pool. */
export function serverOfPool(given: PostgresPool): Server {
  if (typeof given?.connect !== "function" || typeof given.totalCount !== "number") {
    throw configError('"pool" must be a Pool of pg.');
  }
  const pool = given as pg.Pool;
  const { password, connectionString = "" } = pool.options ?? {};
  return {
    address: addressOf(pool.options ?? {}),
    secrets: [password, connectionString, /:\/\/[^:/]*:(.*)@/.exec(connectionString)?.[1]],
    ownsPool: false,
    open: () => ({ pool, release: borrow(pool) }),
  };
}

/** Where pg would connect, after its defaults and the environment, with any search path. */
function addressOf(config: pg.PoolConfig): string {
  // Without the TLS parameters, which would have pg read files.
  const connectionString = config.connectionString?.replace(/(?<=[?&])ssl\w*=[^&]*/g, "");
  let client: pg.Client;
  try {
    client = new pg.Client({ ...config, connectionString, stream: undefined });
  } catch {
    // pg's error would repeat the password.
    throw configError("pg cannot read this connection string. Check its host, port and escapes.");
  }
  const { user = "", host, port, database = "" } = client;
  const options = new URLSearchParams(connectionString?.split("?")[1]).get("options");
  const [, searchPath] = /search_path=(\S+)/.exec(options ?? config.options ?? "") ?? [];
  const shownHost = host.includes(":")
    ? `[${host.replace(/[[\]]/g, "")}]`
    : encodeURIComponent(host);
  const address = `postgres://${encodeURIComponent(user)}@${shownHost}:${port}/${encodeURI(database)}`;
  return searchPath ? `${address};search_path=${searchPath}` : address;
}

/** How many handles are using each pool of a caller's. */
const borrowers = new WeakMap<pg.Pool, number>();

/** Listens for the pool's errors, once for all its handles, until the returned function is called. */
function borrow(pool: pg.Pool): () => void {
  const count = (change: number): number => {
    const handles = (borrowers.get(pool) ?? 0) + change;
    borrowers.set(pool, handles);
    return handles;
  };
  if (count(+1) === 1) pool.on("error", ignoreIdleFailure);
  return () => {
    if (count(-1) === 0) pool.off("error", ignoreIdleFailure);
  };
}

/** The pool has dropped the connection already. Without a listener the event would end the process. */
function ignoreIdleFailure(): void {}
