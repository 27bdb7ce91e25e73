import { type ChangeLog, type Deadline, LEASE_MILLISECONDS, nameOf } from "@keygrove/core/adapter";
import { NOW } from "./functions.js";
import { lockTimeout, type QueryRunner } from "./query-runner.js";

const MAX_ROWS = 1000;
const SERVER_START_TIME = "extract(epoch FROM pg_postmaster_start_time())";

/**
 * One watcher's cursor in the log of a store. LISTEN does not work through a pooler and NOTIFY
 * makes commits wait for each other, so the log is polled. Transactions do not commit in the order
 * of their ids, so the cursor is a snapshot: a row is new if that snapshot could not see it.
 */
export class PostgresChangeLog implements ChangeLog {
  readonly #runner: QueryRunner;
  readonly #schema: string;
  readonly #store: string;
  #snapshot: unknown;
  #serverStartTime: unknown;

  constructor(runner: QueryRunner, schema: string, store: string) {
    this.#runner = runner;
    this.#schema = schema;
    this.#store = store;
  }

  async start(deadline: Deadline): Promise<void> {
    const [row = []] = await this.#runner.write(
      `SELECT ${this.#schema}.keygrove_lease($1, $2, $3), ${SERVER_START_TIME}`,
      [this.#store, lockTimeout(deadline), LEASE_MILLISECONDS],
      deadline,
    );
    [this.#snapshot, this.#serverStartTime] = row;
  }

  async renew(deadline: Deadline): Promise<boolean> {
    const renewed = await this.#runner.read(
      `UPDATE ${this.#schema}.keygrove_watchers SET until = ${NOW} + $2
       WHERE store = $1 AND until > ${NOW} RETURNING 1`,
      [this.#store, LEASE_MILLISECONDS],
      deadline,
    );
    return renewed.length > 0;
  }

  async read(deadline: Deadline): Promise<string[] | undefined> {
    const [[snapshot, serverStartTime, isComplete, keys] = []] = await this.#runner.read(
      `WITH fresh AS (
         SELECT keys FROM ${this.#schema}.keygrove_changes WHERE store = $1 AND xid >= pg_snapshot_xmax($2)
         UNION ALL
         SELECT keys FROM ${this.#schema}.keygrove_changes
         WHERE store = $1 AND xid = ANY (ARRAY(SELECT pg_snapshot_xip($2)))
         LIMIT ${MAX_ROWS}
       )
       SELECT pg_current_snapshot(), ${SERVER_START_TIME},
         (SELECT count(*) < ${MAX_ROWS} AND count(*) = count(keys) FROM fresh),
         (SELECT string_agg(DISTINCT encode(key, 'hex'), ' ') FROM fresh, unnest(keys) AS key)`,
      [this.#store, this.#snapshot],
      deadline,
    );
    // A restart or a failover may have dropped commits and gone on to use their ids again.
    if (isComplete !== "t" || serverStartTime !== this.#serverStartTime) return undefined;
    this.#snapshot = snapshot;
    return keys?.split(" ").map((key) => nameOf(Buffer.from(key, "hex").toString())) ?? [];
  }
}
