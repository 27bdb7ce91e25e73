import {
  configError,
  type Deadline,
  KeygroveError,
  unsupportedFormat,
} from "@keygrove/core/adapter";
import pg from "pg";
import { createFunctions, FUNCTIONS } from "./functions.js";
import type { Query, QueryRunner } from "./query-runner.js";
import { createTables, FORMAT } from "./tables.js";

/** The schema that holds the tables. */
export interface ResolvedSchema {
  /** As a quoted identifier. */
  readonly schema: string;
  /** Equal for the same schema of the same running server. */
  readonly identity: string;
}

/** With no schema named: the one on the search path that has the tables, else the current one. */
const INSPECT_SCHEMA = `
  SELECT chosen.name, namespace.oid IS NOT NULL,
    EXISTS (SELECT FROM pg_class WHERE relnamespace = namespace.oid AND relname = 'keygrove_format'),
    (SELECT count(DISTINCT proname) FROM pg_proc WHERE pronamespace = namespace.oid AND proname = ANY ($2)),
    concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), current_database(), chosen.name)
  FROM coalesce(
    $1::text,
    (SELECT nspname::text FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
     WHERE pg_class.oid = to_regclass('keygrove_format')),
    current_schema()::text
  ) AS chosen (name)
  LEFT JOIN pg_namespace namespace ON namespace.nspname = chosen.name`;

type SchemaRow = [
  name: string | null,
  hasSchema: string,
  hasTables: string,
  functions: string,
  identity: string,
];

/** Finds the tables and checks their format. It runs DDL only if something is missing. */
export async function openSchema(
  runner: QueryRunner,
  named: string | undefined,
  deadline: Deadline,
): Promise<ResolvedSchema> {
  const { address } = runner.server;
  const found = await inspectSchema(
    (text, values = []) => runner.read(text, values, deadline),
    named,
    address,
  );
  if (found.missing === "") return found.resolved;
  const create = async (query: Query): Promise<ResolvedSchema> => {
    // CREATE … IF NOT EXISTS fails when two run at once, so processes take turns and look again.
    await query("SELECT pg_advisory_xact_lock(hashtextextended('keygrove', 0))");
    const { resolved, missing } = await inspectSchema(query, named, address);
    if (missing !== "") await query(missing);
    return resolved;
  };
  return runner.transaction(create, deadline, "read");
}

/** `missing` is the DDL for what is not there. */
async function inspectSchema(
  query: Query,
  named: string | undefined,
  address: string,
): Promise<{ resolved: ResolvedSchema; missing: string }> {
  const [row] = await query<SchemaRow>(INSPECT_SCHEMA, [named ?? null, FUNCTIONS]);
  const [name, hasSchema, hasTables, functions, identity] = row as SchemaRow;
  if (name === null)
    throw configError(`The role has no schema on its search path at ${address}. Add ?schema=NAME.`);
  const schema = pg.escapeIdentifier(name);
  const missing: string[] = [];
  if (hasSchema !== "t") missing.push(`CREATE SCHEMA ${schema};`);
  if (hasTables === "t") await checkFormat(query, schema, address);
  else missing.push(createTables(schema));
  if (Number(functions) < FUNCTIONS.length) missing.push(createFunctions(schema));
  return { resolved: { schema, identity }, missing: missing.join("\n") };
}

async function checkFormat(query: Query, schema: string, address: string): Promise<void> {
  const table = `${schema}.keygrove_format`;
  const format = Number((await query(`SELECT max(version) FROM ${table}`))[0]?.[0]);
  if (format > FORMAT) throw unsupportedFormat(`${table} at ${address}`, format, FORMAT);
  if (format === FORMAT) return;
  throw new KeygroveError(
    "CORRUPT",
    `${table} at ${address} records no format. Restore it, or use another schema.`,
  );
}
