import { type Deadline, sleep } from "@keygrove/core/adapter";
import type { Cell, Driver, Statement } from "./driver.js";
import { asCommitFault, asFault, isBusy } from "./faults.js";

const MAX_BUSY_DELAY = 4;

/** An open file: statements, transactions, and waiting for locks without blocking the process. */
export class Database {
  readonly path: string;
  readonly #driver: Driver;
  readonly #statements = new Map<string, Statement<unknown>>();
  #isAttached = false;

  constructor(path: string, driver: Driver) {
    this.path = path;
    this.#driver = driver;
  }

  /**
   * Opens the file as the schema `file` of a connection that has none. The fallback driver's `close`
   * leaves its own file open, with the log not folded in, until the garbage collector has taken
   * every statement. An attached file can be let go at once.
   */
  async attach(deadline: Deadline): Promise<void> {
    await this.retryWhileBusy(deadline, () => this.statement("ATTACH ? AS file").run(this.path));
    this.#isAttached = true;
  }

  /** Runs SQL without caching a prepared statement. */
  run(sql: string): void {
    this.#driver.exec(sql);
  }

  /** Prepared on first use. */
  statement<Row = Cell[]>(sql: string): Statement<Row> {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.#driver.prepare(sql);
      statement.setReturnArrays(true);
      this.#statements.set(sql, statement);
    }
    return statement as Statement<Row>;
  }

  /** Runs `body` on one snapshot. */
  reading<T>(deadline: Deadline, body: (now: number) => T): Promise<T> {
    return this.retryWhileBusy(deadline, () => this.#transaction("BEGIN", body));
  }

  /** Runs `body` under the write lock, and syncs what it wrote. */
  writing<T>(deadline: Deadline, body: (now: number) => T): Promise<T> {
    return this.retryWhileBusy(deadline, () => this.#transaction("BEGIN IMMEDIATE", body));
  }

  /** Repeats `attempt` while another connection's lock is in its way. */
  async retryWhileBusy<T>(deadline: Deadline, attempt: () => T): Promise<T> {
    for (;;) {
      try {
        return attempt();
      } catch (thrown) {
        if (!isBusy(thrown) || deadline.remaining() <= MAX_BUSY_DELAY)
          throw asFault(thrown, this.path);
      }
      await sleep(Math.random() * MAX_BUSY_DELAY);
    }
  }

  close(): void {
    if (!this.#driver.isOpen) return;
    try {
      if (this.#isAttached) this.run("DETACH file");
    } finally {
      this.#driver.close();
    }
  }

  #transaction<T>(begin: string, body: (now: number) => T): T {
    this.statement(begin).run();
    try {
      const result = body(Date.now());
      try {
        this.statement("COMMIT").run();
      } catch (thrown) {
        throw begin === "BEGIN" ? thrown : asCommitFault(thrown, this.path);
      }
      return result;
    } finally {
      if (this.#driver.isTransaction) this.run("ROLLBACK");
    }
  }
}
