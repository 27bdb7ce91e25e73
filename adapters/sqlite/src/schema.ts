/** "KGRV": marks a file as Keygrove's. */
export const APPLICATION_ID = 0x4b475256;

/** Recorded as the file's user_version. */
export const FORMAT = 1;

/** Format 1: docs/formats/sqlite.md. */
export const SCHEMA: string = `
  -- With a rowid, so that a search compares short index entries and never loads large values.
  CREATE TABLE file.entries (
    store      TEXT NOT NULL,
    key        TEXT NOT NULL,
    version    TEXT NOT NULL,
    kind       TEXT NOT NULL,
    expires_at INTEGER,
    meta       TEXT,
    value      ANY NOT NULL,
    UNIQUE (store, key)
  ) STRICT;
  CREATE INDEX file.entries_by_expiry ON entries (store, expires_at) WHERE expires_at IS NOT NULL;

  CREATE TABLE file.watchers (store TEXT PRIMARY KEY, until INTEGER NOT NULL) STRICT;
  CREATE TABLE file.changes (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    store     TEXT NOT NULL,
    logged_at INTEGER NOT NULL,
    keys      TEXT
  ) STRICT;

  PRAGMA file.application_id = ${APPLICATION_ID};
  PRAGMA file.user_version = ${FORMAT};
`;
