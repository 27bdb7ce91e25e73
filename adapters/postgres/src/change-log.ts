import { type ChangeLog, type Deadline, LEASE_MILLISECONDS, nameOf } from "@keygrove/core/adapter";
import { NOW } from "./functions.js";
import { type Link, patience } from "./link.js";

const MOST_ROWS = 1000;
const SERVER_RUN = "extract(epoch FROM pg_postmaster_start_time())";

/**
 * One watcher's place in the log of a store. LISTEN does not work through a pooler and NOTIFY makes
 * commits wait for each other, so the log is polled. Transactions do not commit in the order of
 * their ids, so the place is a snapshot: what is new is what that one could not see.
 */
export class PostgresChangeLog implements ChangeLog {
  readonly #link: Link;
  readonly #schema: string;
  readonly #store: string;
  #snapshot: unknown;
  #serverRun: unknown;

  constructor(link: Link, schema: string, store: string) {
    this.#link = link;
    this.#schema = schema;
    this.#store = store;
  }

  async start(deadline: Deadline): Promise<void> {
    const [row = []] = await this.#link.write(
      `SELECT ${this.#schema}.keygrove_lease($1, $2, $3), ${SERVER_RUN}`,
      [this.#store, patience(deadline), LEASE_MILLISECONDS],
      deadline,
    );
    [this.#snapshot, this.#serverRun] = row;
  }

  async renew(deadline: Deadline): Promise<boolean> {
    const renewed = await this.#link.read(
      `UPDATE ${this.#schema}.keygrove_watchers SET until = ${NOW} + $2
       WHERE store = $1 AND until > ${NOW} RETURNING 1`,
      [this.#store, LEASE_MILLISECONDS],
      deadline,
    );
    return renewed.length > 0;
  }

  async read(deadline: Deadline): Promise<string[] | undefined> {
    const [[snapshot, serverRun, isComplete, keys] = []] = await this.#link.read(
      `WITH fresh AS (
         SELECT keys FROM ${this.#schema}.keygrove_changes WHERE store = $1 AND xid >= pg_snapshot_xmax($2)
         UNION ALL
         SELECT keys FROM ${this.#schema}.keygrove_changes
         WHERE store = $1 AND xid = ANY (ARRAY(SELECT pg_snapshot_xip($2)))
         LIMIT ${MOST_ROWS}
       )
       SELECT pg_current_snapshot(), ${SERVER_RUN},
         (SELECT count(*) < ${MOST_ROWS} AND count(*) = count(keys) FROM fresh),
         (SELECT string_agg(DISTINCT encode(key, 'hex'), ' ') FROM fresh, unnest(keys) AS key)`,
      [this.#store, this.#snapshot],
      deadline,
    );
    // A restart or a failover may have dropped commits and gone on to use their ids again.
    if (isComplete !== "t" || serverRun !== this.#serverRun) return undefined;
    this.#snapshot = snapshot;
    return keys?.split(" ").map((key) => nameOf(Buffer.from(key, "hex").toString())) ?? [];
  }
}
