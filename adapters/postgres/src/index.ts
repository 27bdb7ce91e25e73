import { type Adapter, checkSettings, configError, storeName } from "@keygrove/core/adapter";
import { connect } from "./connection.js";
import { serverOfPool, serverOfUrl } from "./server.js";

/** What is needed of a caller's `Pool` of pg. Structural, so that users need no @types/pg. */
export interface PostgresPool {
  readonly totalCount: number;
  connect(): Promise<unknown>;
}

/** Where a Postgres store is. Give `url` or `pool`. */
export interface PostgresOptions {
  /** `postgres://` or `postgresql://`, with pg's own parameters, `store` and `schema`. */
  url?: string | undefined;
  /** A `Pool` of pg. It is neither closed nor reconfigured. */
  pool?: PostgresPool | undefined;
  /** One of the independent stores in the tables. Wins over the URL's. */
  store?: string | undefined;
  /** The schema of the tables, created if need be. Default: the search path's. */
  schema?: string | undefined;
}

/** A store in PostgreSQL 13 or later, directly or through PgBouncer in transaction mode. */
export function postgres(options: PostgresOptions): Adapter {
  checkSettings("postgres", options, ["url", "pool", "store", "schema"]);
  const { url, pool } = options;
  if ((url === undefined) === (pool === undefined))
    throw configError("Give postgres a url or a pool, and not both.");
  const server = pool === undefined ? serverOfUrl(url) : serverOfPool(pool);
  const { store: named = server.store, schema = server.schema } = options;
  const store = storeName(named);
  if (
    schema !== undefined &&
    (typeof schema !== "string" || !/^[^\0]+$/.test(schema) || Buffer.byteLength(schema) > 63)
  ) {
    throw configError('"schema" must be a name of 1 to 63 bytes.');
  }
  const query = new URLSearchParams({
    ...(schema && { schema }),
    ...(named && { store }),
  }).toString();
  return {
    name: "postgres",
    location: server.address + (query && `?${query}`),
    capabilities: { durable: true, shared: true, partitioned: false },
    connect: (deadline) => connect(server, { store, schema }, deadline),
  };
}
