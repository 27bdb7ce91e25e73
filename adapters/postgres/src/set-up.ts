import {
  configError,
  type Deadline,
  KeygroveError,
  unsupportedFormat,
} from "@keygrove/core/adapter";
import pg from "pg";
import { createFunctions, FUNCTIONS } from "./functions.js";
import type { Link, Query } from "./link.js";
import { createTables, FORMAT } from "./tables.js";

/** Where the tables are. */
export interface Home {
  /** As a quoted identifier. */
  readonly schema: string;
  /** Equal for the same schema of the same running server. */
  readonly identity: string;
}

/** With no schema named: the one on the search path that has the tables, else the current one. */
const SURVEY = `
  SELECT home.name, namespace.oid IS NOT NULL,
    EXISTS (SELECT FROM pg_class WHERE relnamespace = namespace.oid AND relname = 'keygrove_format'),
    (SELECT count(DISTINCT proname) FROM pg_proc WHERE pronamespace = namespace.oid AND proname = ANY ($2)),
    concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), current_database(), home.name)
  FROM coalesce(
    $1::text,
    (SELECT nspname::text FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
     WHERE pg_class.oid = to_regclass('keygrove_format')),
    current_schema()::text
  ) AS home (name)
  LEFT JOIN pg_namespace namespace ON namespace.nspname = home.name`;

type Finding = [
  name: string | null,
  hasSchema: string,
  hasTables: string,
  functions: string,
  identity: string,
];

/** Finds the tables and checks their format. It runs DDL only if something is missing. */
export async function openHome(
  link: Link,
  named: string | undefined,
  deadline: Deadline,
): Promise<Home> {
  const { address } = link.server;
  const found = await survey(
    (text, values = []) => link.read(text, values, deadline),
    named,
    address,
  );
  if (found.missing === "") return found.home;
  const create = async (query: Query): Promise<Home> => {
    // CREATE … IF NOT EXISTS fails when two run at once, so processes take turns and look again.
    await query("SELECT pg_advisory_xact_lock(hashtextextended('keygrove', 0))");
    const { home, missing } = await survey(query, named, address);
    if (missing !== "") await query(missing);
    return home;
  };
  return link.transaction(create, deadline, "read");
}

/** `missing` is the DDL for what is not there. */
async function survey(
  query: Query,
  named: string | undefined,
  address: string,
): Promise<{ home: Home; missing: string }> {
  const [finding] = await query<Finding>(SURVEY, [named ?? null, FUNCTIONS]);
  const [name, hasSchema, hasTables, functions, identity] = finding as Finding;
  if (name === null)
    throw configError(`The role has no schema on its search path at ${address}. Add ?schema=NAME.`);
  const schema = pg.escapeIdentifier(name);
  const missing: string[] = [];
  if (hasSchema !== "t") missing.push(`CREATE SCHEMA ${schema};`);
  if (hasTables === "t") await checkFormat(query, schema, address);
  else missing.push(createTables(schema));
  if (Number(functions) < FUNCTIONS.length) missing.push(createFunctions(schema));
  return { home: { schema, identity }, missing: missing.join("\n") };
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
