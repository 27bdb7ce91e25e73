import { configError } from "@keygrove/core/adapter";

/** A value that SQLite binds or returns. */
export type Cell = string | number | Uint8Array | null;

/** What the adapter uses of a prepared statement. Rows are arrays. */
export interface Statement<Row = Cell[]> {
  get(...parameters: Cell[]): Row | undefined;
  all(...parameters: Cell[]): Row[];
  iterate(...parameters: Cell[]): Iterable<Row>;
  run(...parameters: Cell[]): { changes: number };
  setReturnArrays(enabled: boolean): void;
}

/** What the adapter uses of `DatabaseSync`. */
export interface Driver {
  readonly isOpen: boolean;
  readonly isTransaction: boolean;
  exec(sql: string): void;
  prepare<Row>(sql: string): Statement<Row>;
  close(): void;
}

interface DriverModule {
  DatabaseSync: new (path: string, options?: { readOnly: boolean }) => Driver;
  StatementSync: { prototype: Partial<Statement> };
}

/** In a variable, so that bundlers leave the native module alone. */
const FALLBACK: string = "@photostructure/sqlite";

/** `node:sqlite` where Node has all that is used of it (22.16 on), else its port to older releases. */
export async function loadDriver(): Promise<DriverModule["DatabaseSync"]> {
  const builtIn = process.getBuiltinModule("node:sqlite") as DriverModule | undefined;
  if (builtIn?.StatementSync.prototype.setReturnArrays) return builtIn.DatabaseSync;
  try {
    return ((await import(FALLBACK)) as DriverModule).DatabaseSync;
  } catch (cause) {
    throw configError(
      `This Node has no node:sqlite. Use Node 22.16 or later, or run: npm install ${FALLBACK}@1`,
      cause,
    );
  }
}
