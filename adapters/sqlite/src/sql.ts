// Statements on entries. Each takes the store first.

/** Takes the key. */
export const READ = `
  SELECT version, kind, expires_at, meta, value FROM entries WHERE store = ? AND key = ?`;

/** Takes the key and the time. */
export const LIVE_VERSION = `
  SELECT version FROM entries
  WHERE store = ? AND key = ? AND (expires_at IS NULL OR expires_at > ?)`;

/** Takes start, end, the time, whether values are wanted, and a limit. */
const scan = (direction: "ASC" | "DESC"): string => `
  SELECT version, kind, expires_at, iif(?5, meta, NULL), iif(?5, value, ''), key FROM entries
  WHERE store = ?1 AND key >= ?2 AND key < ?3 AND (expires_at IS NULL OR expires_at > ?4)
  ORDER BY key ${direction} LIMIT ?6`;

/** Scans upwards. */
export const SCAN: string = scan("ASC");

/** Scans downwards. */
export const SCAN_REVERSE: string = scan("DESC");

/** Takes what PUT does, then the time. Changes nothing unless the key is live. */
export const REPLACE = `
  UPDATE entries SET version = ?3, kind = ?4, expires_at = ?5, meta = ?6, value = coalesce(?7, x'')
  WHERE store = ?1 AND key = ?2 AND (expires_at IS NULL OR expires_at > ?8)`;

/** The drivers bind an empty Uint8Array as NULL, hence the coalesce. */
export const PUT = `
  INSERT INTO entries (store, key, version, kind, expires_at, meta, value)
  VALUES (?, ?, ?, ?, ?, ?, coalesce(?, x''))
  ON CONFLICT (store, key) DO UPDATE SET
    version = excluded.version, kind = excluded.kind, expires_at = excluded.expires_at,
    meta = excluded.meta, value = excluded.value`;

/** Takes the key. */
export const DELETE = `
  DELETE FROM entries WHERE store = ? AND key = ? RETURNING key, expires_at`;

/** Takes start and end. */
export const ERASE = `
  DELETE FROM entries WHERE store = ? AND key >= ? AND key < ? RETURNING key, expires_at`;

/** Takes the time. */
export const ANY_EXPIRED = `
  SELECT 1 FROM entries WHERE store = ? AND expires_at <= ? LIMIT 1`;

/** Takes the time and a limit. */
export const SWEEP = `
  DELETE FROM entries
  WHERE rowid IN (SELECT rowid FROM entries WHERE store = ? AND expires_at <= ? LIMIT ?)
  RETURNING key, expires_at`;
