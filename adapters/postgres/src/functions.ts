// Functions, because they make a batch one round trip and keep their plans, also behind PgBouncer.
import { RETENTION_MILLISECONDS } from "@keygrove/core/adapter";
import pg from "pg";

/** The SQLSTATE with which a write refuses to run above READ COMMITTED. */
export const WRONG_ISOLATION = "KG001";

/** The server's clock in milliseconds since 1970. */
export const NOW = "floor(date_part('epoch', clock_timestamp()) * 1000)::bigint";

/** A plan is kept, so one made while the table was small must not read all of it once it is large. */
const BY_INDEX = "SET enable_seqscan = off SET plan_cache_mode = force_generic_plan";

/** Each function's signature and body, for the tables in `schema`. */
const definitions = (schema: string): Record<string, [signature: string, body: string]> => ({
  keygrove_read: [
    `(in_store text, in_keys bytea[])
     RETURNS TABLE (place bigint, version text, kind text, expires_at bigint, meta bytea, value bytea)
     STABLE ${BY_INDEX}`,
    `DECLARE clock bigint := ${NOW};
     BEGIN
       RETURN QUERY
         SELECT wanted.place, found.*
         FROM unnest(in_keys) WITH ORDINALITY AS wanted (key, place), LATERAL (
           SELECT e.version, e.kind, e.expires_at, e.meta, e.value FROM ${schema}.keygrove_entries e
           WHERE e.store = in_store AND e.key = wanted.key AND coalesce(e.expires_at > clock, true)
           LIMIT 1
         ) AS found;
     END`,
  ],

  // STABLE: every query in it sees the one snapshot of the calling statement.
  keygrove_scan: [
    `(in_store text, starts bytea[], ends bytea[], backwards boolean, wanted integer, bytes_left bigint,
      with_values boolean)
     RETURNS TABLE (key bytea, version text, kind text, expires_at bigint, meta bytea, value bytea)
     STABLE ${BY_INDEX} SET enable_sort = off`,
    `DECLARE
       clock bigint := ${NOW};
       entries refcursor;
     BEGIN
       FOR place IN 1 .. cardinality(starts) LOOP
         IF backwards THEN OPEN entries NO SCROLL FOR ${entriesInRange(schema, "DESC")};
         ELSE OPEN entries NO SCROLL FOR ${entriesInRange(schema, "ASC")};
         END IF;
         WHILE wanted > 0 AND bytes_left >= 0 LOOP
           FETCH entries INTO key, version, kind, expires_at, meta, value;
           EXIT WHEN NOT FOUND;
           RETURN NEXT;
           wanted := wanted - 1;
           bytes_left := bytes_left - octet_length(value);
         END LOOP;
         CLOSE entries;
       END LOOP;
     END`,
  ],

  // Rows cannot lock a key that is absent, so writers take advisory locks, always in one order: on
  // the store, shared, and on each key; or with no keys or many, on the store alone.
  keygrove_lock: [
    "(in_store text, in_keys bytea[], patience integer) RETURNS void",
    `DECLARE whole bigint := hashtextextended('keygrove ' || in_store, 0);
     BEGIN
       IF current_setting('transaction_isolation') NOT LIKE 'read %' THEN
         RAISE 'a snapshot from before the lock would be stale' USING ERRCODE = '${WRONG_ISOLATION}';
       END IF;
       PERFORM set_config('lock_timeout', patience::text, true);
       IF in_keys IS NULL OR cardinality(in_keys) > 64 THEN
         PERFORM pg_advisory_xact_lock(whole);
       ELSE
         PERFORM pg_advisory_xact_lock_shared(whole);
         PERFORM pg_advisory_xact_lock(hashtext(in_store), hash)
         FROM (SELECT hashtext(encode(key, 'hex')) FROM unnest(in_keys) AS key ORDER BY 1) AS sorted (hash);
       END IF;
     END`,
  ],

  // Very many keys are logged as NULL, and watchers then compare instead.
  keygrove_log: [
    "(in_store text, in_keys bytea[], clock bigint) RETURNS void",
    `BEGIN
       IF cardinality(in_keys) > 0
          AND EXISTS (SELECT FROM ${schema}.keygrove_watchers WHERE store = in_store AND until > clock) THEN
         INSERT INTO ${schema}.keygrove_changes (store, logged_at, keys)
         VALUES (in_store, clock, CASE WHEN cardinality(in_keys) <= 10000 THEN in_keys END);
       END IF;
     END`,
  ],

  // The arrays hold one step each: a commit's checks (absent, present, version), then its mutations
  // (set, ttl, delete). Gives a digit a step: whether the check held, or the key existed.
  keygrove_write: [
    `(in_store text, patience integer, commits integer[], actions text[], in_keys bytea[], versions text[],
      kinds text[], expiries bigint[], metas bytea[], in_values bytea[])
     RETURNS text ${BY_INDEX}`,
    `DECLARE
       clock bigint;
       step record;
       live_version text;
       answer boolean;
       answers integer[];
       changed bytea[];
       failed_commit integer := -1;
     BEGIN
       PERFORM ${schema}.keygrove_lock(in_store, in_keys, patience);
       clock := ${NOW};
       FOR step IN
         SELECT * FROM unnest(commits, actions, in_keys, versions, kinds, expiries, metas, in_values)
           WITH ORDINALITY AS steps (commit, action, key, version, kind, expiry, meta, value, place)
       LOOP
         IF step.action IN ('absent', 'present', 'version') THEN
           SELECT version INTO live_version FROM ${schema}.keygrove_entries
           WHERE store = in_store AND key = step.key AND coalesce(expires_at > clock, true);
           answer := CASE step.action
             WHEN 'absent' THEN NOT FOUND
             WHEN 'present' THEN FOUND
             ELSE FOUND AND live_version = step.version END;
           IF NOT answer THEN failed_commit := step.commit; END IF;
         ELSIF step.commit = failed_commit THEN
           answer := false;
         ELSIF step.action = 'delete' THEN
           DELETE FROM ${schema}.keygrove_entries WHERE store = in_store AND key = step.key
           RETURNING coalesce(expires_at > clock, true) INTO answer;
           IF FOUND THEN changed := array_append(changed, step.key); END IF;
         ELSE
           INSERT INTO ${schema}.keygrove_entries (store, key, version, kind, expires_at, meta, value)
           VALUES (in_store, step.key, step.version, step.kind,
                   step.expiry + CASE step.action WHEN 'ttl' THEN clock ELSE 0 END, step.meta, step.value)
           ON CONFLICT (store, key) DO UPDATE SET
             version = excluded.version, kind = excluded.kind, expires_at = excluded.expires_at,
             meta = excluded.meta, value = excluded.value
           -- A subquery here sees the table as it was before the statement.
           RETURNING (SELECT coalesce(earlier.expires_at > clock, true) FROM ${schema}.keygrove_entries earlier
                      WHERE earlier.store = in_store AND earlier.key = step.key) INTO answer;
           changed := array_append(changed, step.key);
         END IF;
         answers[step.place] := (answer IS TRUE)::integer;
       END LOOP;
       PERFORM ${schema}.keygrove_log(in_store, changed, clock);
       RETURN array_to_string(answers, '');
     END`,
  ],

  keygrove_erase: [
    `(in_store text, patience integer, starts bytea[], ends bytea[]) RETURNS bigint ${BY_INDEX}`,
    `DECLARE
       clock bigint;
       removed record;
       changed bytea[];
       live bigint := 0;
     BEGIN
       PERFORM ${schema}.keygrove_lock(in_store, NULL, patience);
       clock := ${NOW};
       FOR place IN 1 .. cardinality(starts) LOOP
         FOR removed IN
           DELETE FROM ${schema}.keygrove_entries
           WHERE store = in_store AND key >= starts[place] AND key < ends[place] RETURNING key, expires_at
         LOOP
           changed := array_append(changed, removed.key);
           live := live + coalesce(removed.expires_at > clock, true)::integer;
         END LOOP;
       END LOOP;
       PERFORM ${schema}.keygrove_log(in_store, changed, clock);
       RETURN live;
     END`,
  ],

  keygrove_sweep: [
    `(in_store text, patience integer, most integer) RETURNS integer ${BY_INDEX}`,
    `DECLARE
       clock bigint := ${NOW};
       changed bytea[];
     BEGIN
       PERFORM ${schema}.keygrove_lock(in_store, '{}', patience);
       WITH removed AS (
         DELETE FROM ${schema}.keygrove_entries WHERE ctid = ANY (ARRAY(
           SELECT ctid FROM ${schema}.keygrove_entries WHERE store = in_store AND expires_at <= clock
           ORDER BY expires_at LIMIT most FOR UPDATE SKIP LOCKED
         )) RETURNING key
       ) SELECT ARRAY(SELECT key FROM removed) INTO changed;
       PERFORM ${schema}.keygrove_log(in_store, changed, clock);
       IF (SELECT logged_at FROM ${schema}.keygrove_changes WHERE store = in_store ORDER BY xid LIMIT 1)
          < clock - ${1.5 * RETENTION_MILLISECONDS} THEN
         DELETE FROM ${schema}.keygrove_changes
         WHERE store = in_store AND logged_at < clock - ${RETENTION_MILLISECONDS};
       END IF;
       RETURN cardinality(changed);
     END`,
  ],

  // Waits for the writers that may have seen no lease, so that every later commit is logged.
  keygrove_lease: [
    "(in_store text, patience integer, duration integer) RETURNS pg_snapshot",
    `BEGIN
       PERFORM ${schema}.keygrove_lock(in_store, NULL, patience);
       INSERT INTO ${schema}.keygrove_watchers VALUES (in_store, ${NOW} + duration)
       ON CONFLICT (store) DO UPDATE SET until = excluded.until;
       RETURN pg_current_snapshot();
     END`,
  ],
});

function entriesInRange(schema: string, direction: "ASC" | "DESC"): string {
  return `
    SELECT e.key, e.version, e.kind, e.expires_at,
           CASE WHEN with_values THEN e.meta END, CASE WHEN with_values THEN e.value ELSE '' END
    FROM ${schema}.keygrove_entries e
    WHERE e.store = in_store AND e.key >= starts[place] AND e.key < ends[place]
      AND coalesce(e.expires_at > clock, true)
    ORDER BY e.key ${direction}`;
}

/** The names of the functions. */
export const FUNCTIONS: readonly string[] = Object.keys(definitions(""));

/** Creates the functions in `schema`, a quoted identifier. */
export function createFunctions(schema: string): string {
  return Object.entries(definitions(schema))
    .map(
      ([name, [signature, body]]) =>
        `CREATE OR REPLACE FUNCTION ${schema}.${name} ${signature} LANGUAGE plpgsql AS ${pg.escapeLiteral(body)};`,
    )
    .join("\n");
}
