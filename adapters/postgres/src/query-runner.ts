import { type Deadline, within } from "@keygrove/core/adapter";
import type pg from "pg";
import { asFault, isRolledBack, isStatementLost } from "./faults.js";
import { WRONG_ISOLATION } from "./functions.js";
import type { Server } from "./server.js";

/** A row of text, as the server sent it. */
export type Row = (string | null)[];

/** Runs one statement on the connection at hand. */
export type Query = <R = Row>(text: string, values?: unknown[]) => Promise<R[]>;

/** Whatever type parsers the application has set, cells stay text. */
const AS_TEXT = { getTypeParser: () => (cell: string) => cell } as pg.CustomTypesConfig;

/** Runs statements on pooled connections, each within its deadline and at most once. */
export class QueryRunner {
  readonly server: Server;
  readonly #pool: pg.Pool;
  readonly #release: () => Promise<void> | void;
  #mustSetIsolation = false;
  /** The name of each prepared statement. Undefined while statements are not prepared. */
  #statementNames: Map<string, string> | undefined;

  constructor(server: Server, connectTimeout: number) {
    const { pool, release } = server.open(connectTimeout);
    this.server = server;
    this.#pool = pool;
    this.#release = release;
  }

  /** A statement that changes no entry. */
  read<R = Row>(text: string, values: unknown[], deadline: Deadline): Promise<R[]> {
    return this.#withConnection(
      (query) => query<R>(text, values),
      deadline,
      () => "read",
    );
  }

  /** A call of one of the functions that write. One round trip, where READ COMMITTED is the default. */
  async write<R = Row>(text: string, values: unknown[], deadline: Deadline): Promise<R[]> {
    const send = (query: Query): Promise<R[]> => query<R>(text, values);
    if (this.#mustSetIsolation) return this.transaction(send, deadline, "write");
    try {
      return await this.#withConnection(send, deadline, () => "write");
    } catch (error) {
      if (Object((error as Error).cause).code !== WRONG_ISOLATION) throw error;
      this.#mustSetIsolation = true;
      return this.transaction(send, deadline, "write");
    }
  }

  /** Runs `body` at READ COMMITTED, where each statement sees all that was committed before it. */
  transaction<T>(
    body: (query: Query) => Promise<T>,
    deadline: Deadline,
    kind: "read" | "write",
  ): Promise<T> {
    let isCommitSent = false;
    const inTransaction = async (query: Query): Promise<T> => {
      // Should the connection fall silent, the server must not hold its locks until TCP gives up.
      await query(`
        BEGIN ISOLATION LEVEL READ COMMITTED;
        SET LOCAL idle_in_transaction_session_timeout = ${lockTimeout(deadline)}`);
      try {
        const result = await body(query);
        isCommitSent = true;
        await query("COMMIT");
        return result;
      } catch (error) {
        if (isRolledBack(error)) await query("ROLLBACK");
        throw error;
      }
    };
    return this.#withConnection(inTransaction, deadline, () => (isCommitSent ? kind : "read"));
  }

  /**
   * Prepares statements from now on, if the pool is ours and reaches Postgres directly. A pooler
   * such as PgBouncer is detected by the process id that it makes up at login.
   */
  async prepareIfDirect(deadline: Deadline): Promise<void> {
    if (!this.server.ownsPool) return;
    const isDirect = async (query: Query, client: pg.PoolClient): Promise<boolean> =>
      (await query("SELECT pg_backend_pid()"))[0]?.[0] === String(Reflect.get(client, "processID"));
    if (await this.#withConnection(isDirect, deadline, () => "read"))
      this.#statementNames = new Map();
  }

  async close(): Promise<void> {
    await this.#release();
  }

  /** `sent` is asked after a failure: "write" if what was sent by then may have been committed. */
  async #withConnection<T>(
    body: (query: Query, client: pg.PoolClient) => Promise<T>,
    deadline: Deadline,
    sent: () => "read" | "write",
  ): Promise<T> {
    const client = await this.#checkOut(deadline);
    const query: Query = async <R>(text: string, values?: unknown[]) =>
      (
        await client.query({
          name: values && this.#nameOf(text),
          text,
          values,
          rowMode: "array",
          types: AS_TEXT,
        })
      ).rows as R[];
    let isReusable = true;
    try {
      return await within(deadline, body(query, client), noAnswer);
    } catch (thrown) {
      isReusable = isRolledBack(thrown);
      if (isStatementLost(thrown)) this.#statementNames = undefined;
      throw asFault(thrown, this.server, sent());
    } finally {
      // The pool listens again from the release on, and destroys a connection that is not reusable.
      client.release(!isReusable);
      client.off("error", ignoreClientError);
    }
  }

  #nameOf(text: string): string | undefined {
    if (this.#statementNames?.has(text) === false)
      this.#statementNames.set(text, `keygrove_${this.#statementNames.size}`);
    return this.#statementNames?.get(text);
  }

  #checkOut(deadline: Deadline): Promise<pg.PoolClient> {
    const client = new Promise<pg.PoolClient>((resolve, reject) => {
      // With a callback, not a promise: the connection must never be without an error listener.
      this.#pool.connect((error, connected) => {
        if (connected) resolve(connected.on("error", ignoreClientError));
        else reject(error);
      });
    });
    const onTimeout = (): Error => {
      client.then((unused) => unused.off("error", ignoreClientError).release()).catch(() => {});
      return noAnswer();
    };
    return within(deadline, client, onTimeout).catch((thrown) => {
      throw asFault(thrown, this.server, "connect");
    });
  }
}

/** The query in flight reports a lost connection. An unheard error event would end the process. */
function ignoreClientError(): void {}

function noAnswer(): Error {
  return new Error("No answer came within the timeout");
}

/**
 * Milliseconds that a statement may wait for a lock. Less than the deadline, so that the server's
 * refusal arrives in time and the write is known not to have been applied.
 */
export function lockTimeout(deadline: Deadline): number {
  return Math.max(1, Math.floor(deadline.remaining() * 0.8));
}
