import { type Deadline, deadlineIn } from "@keygrove/core/adapter";
import {
  deleteCopiedChanges,
  IS_FROM_ANOTHER_CLUSTER,
  mayTrim,
  TRIM_MILLISECONDS,
} from "./functions.js";
import { lockTimeout, type Query, type QueryRunner } from "./query-runner.js";
import { NOW } from "./sql-fragments.js";
import type { StoreSql } from "./store-sql.js";
import { tableOid } from "./tables.js";

/** How long the rows that a sweep had to skip, as they were locked, do not count as due. */
const REST_MILLISECONDS = 1000;
/** How long no sweep is due after one that lacked a right, as under a policy for reading only. */
const DENIED_MILLISECONDS = 60_000;

const RIGHTS: Record<string, string[]> = {
  entries: ["SELECT", "UPDATE", "DELETE"],
  changes: ["SELECT"],
  watchers: ["SELECT"],
};

/** Sweeps one store, and says when that is worth doing. */
export class Sweeps {
  readonly #runner: QueryRunner;
  readonly #sql: StoreSql;
  /** SQL for whether the session may sweep. A standby's sessions are read-only. */
  readonly #maySweep: string;
  readonly #nextDue: string;
  #hasRights = false;
  #rest = deadlineIn(0);
  #denial = deadlineIn(0);

  constructor(runner: QueryRunner, sql: StoreSql, isFirstRevision: boolean) {
    const { schema } = sql;
    this.#runner = runner;
    this.#sql = sql;
    this.#maySweep = Object.entries(RIGHTS)
      .flatMap(([table, rights]) =>
        rights.map((right) => `has_table_privilege(${tableOid(schema, table)}, '${right}')`),
      )
      .concat("current_setting('transaction_read_only') = 'off'")
      .join(" AND ");
    const changes = `FROM ${schema}.keygrove_changes WHERE store = $1 AND ${mayTrim(schema)}`;
    // The first release's sweep leaves the changes that were copied from another cluster.
    const trimsCopies = !isFirstRevision;
    this.#nextDue = `least(
      (SELECT expires_at FROM ${schema}.keygrove_entries WHERE store = $1 AND expires_at IS NOT NULL
       ORDER BY expires_at LIMIT 1),
      (SELECT CASE WHEN ${trimsCopies} AND logged_at > ${NOW} + ${TRIM_MILLISECONDS} THEN 0
                   ELSE logged_at + ${TRIM_MILLISECONDS + 1} END ${changes} ORDER BY xid LIMIT 1),
      (SELECT CASE WHEN ${trimsCopies} AND ${IS_FROM_ANOTHER_CLUSTER} THEN 0 END
       ${changes} ORDER BY xid DESC LIMIT 1))`;
  }

  async sweep(limit: number, deadline: Deadline): Promise<number> {
    const rest = deadlineIn(REST_MILLISECONDS);
    const values = (): unknown[] => [this.#sql.store, lockTimeout(deadline), limit];
    try {
      const rows = await this.#runner.write(
        this.#sql.callOf("keygrove_sweep", 3),
        values,
        deadline,
      );
      const swept = Number(rows[0]?.[0]);
      this.#rest = swept < limit ? rest : deadlineIn(0);
      return swept;
    } catch (error) {
      if (Object(Object(error).cause).code === "42501")
        this.#denial = deadlineIn(DENIED_MILLISECONDS);
      throw error;
    }
  }

  /** `Connection.nextSweep`. */
  async next(deadline: Deadline): Promise<number> {
    if (this.#denial.remaining() > 0 || !(await this.#checkRights(deadline)))
      return Number.POSITIVE_INFINITY;
    this.#hasRights = false;
    const [[maySweep, due] = []] = await this.#runner.read(
      `SELECT ${this.#maySweep}, ${this.#nextDue} - ${NOW}`,
      [this.#sql.store],
      deadline,
    );
    this.#hasRights = maySweep === "t";
    if (!this.#hasRights || !due) return Number.POSITIVE_INFINITY;
    const rest = this.#rest.remaining();
    const sweptAt = rest - REST_MILLISECONDS;
    const wasSkipped = Number(due) <= sweptAt;
    if (!wasSkipped) return Number(due);
    return rest === 0 ? 0 : Math.min(rest, await this.#firstExpiryAfter(sweptAt, deadline));
  }

  /** For the first release's functions, whose writes fail on such a row once its id comes up. */
  async dropCopiedChanges(deadline: Deadline): Promise<void> {
    const { schema, store } = this.#sql;
    const time = deadline.remaining() / 2;
    const drop = async (query: Query): Promise<void> => {
      await query(`SET LOCAL lock_timeout = ${Math.ceil(time / 8)}`);
      const [[mayDelete] = []] = await query(`SELECT ${this.#maySweep} AND ${mayTrim(schema)}`);
      if (mayDelete === "t") await query(deleteCopiedChanges(schema, "$1"), [store]);
    };
    // The store opens without it.
    await this.#runner.transaction(drop, deadlineIn(time), "read").catch(() => {});
  }

  /** The first expiry that the last sweep cannot have skipped. Both times are milliseconds from now. */
  async #firstExpiryAfter(instant: number, deadline: Deadline): Promise<number> {
    const { schema, store } = this.#sql;
    const [[due] = []] = await this.#runner.read(
      `SELECT expires_at - ${NOW} FROM ${schema}.keygrove_entries
       WHERE store = $1 AND expires_at > (SELECT ${NOW} + $2::bigint) ORDER BY expires_at LIMIT 1`,
      [store, Math.ceil(instant)],
      deadline,
    );
    return due ? Number(due) : Number.POSITIVE_INFINITY;
  }

  /** Asks apart while the answer is not known to be yes: naming a table takes the right to read it. */
  async #checkRights(deadline: Deadline): Promise<boolean> {
    this.#hasRights ||=
      (await this.#runner.read(`SELECT ${this.#maySweep}`, [], deadline))[0]?.[0] === "t";
    return this.#hasRights;
  }
}
