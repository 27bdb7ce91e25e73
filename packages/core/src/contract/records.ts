/** How `data` encodes a value. Adapters store it and never look inside. */
export type ValueKind = "text" | "bytes" | "json" | "rich";

/** An encoded value. */
export interface EncodedValue {
  /** Stored beside `data`, and given back unchanged. */
  readonly kind: ValueKind;
  /**
   * Bytes for the kind `bytes`, else well-formed text, which an adapter may hand back as its UTF-8
   * bytes. Either may be empty, hold NUL and have up to 16 MiB. The Store copies bytes on the way in
   * and out, and they may be a view of a larger buffer.
   */
  readonly data: string | Uint8Array;
}

/** A stored key. */
export interface Entry extends EncodedValue {
  /** The full canonical name, not its sort key. */
  readonly name: string;
  /** The version of the commit that wrote it. */
  readonly version: string;
  /** JSON text with no character below U+0020. */
  readonly meta: string | undefined;
  /** Milliseconds since 1970. */
  readonly expiresAt: number | undefined;
}

/** What a key must be for a write to go ahead. */
export type Condition = "absent" | "present" | { version: string };

/** A condition on one key, judged before any mutation of its commit. */
export interface Check {
  /** The full canonical name. The commit need not write this key. */
  readonly name: string;
  /** An expired key is `"absent"`, and fails a check of any version. */
  readonly condition: Condition;
}

/** What a set stores. At most one of `ttl` and `expiresAt` is given; both are whole numbers. */
export interface Content extends EncodedValue {
  /** JSON text with no character below U+0020, of up to 65,536 bytes. Undefined for no meta. */
  readonly meta: string | undefined;
  /** Milliseconds from now on the backend's clock, from 1 to 1e15. */
  readonly ttl: number | undefined;
  /** Milliseconds since 1970, from 1 to 8.64e15 (the year 275760). It may have passed already. */
  readonly expiresAt: number | undefined;
}

/** Replaces a key whole, or deletes it when `content` is undefined. */
export interface Mutation {
  /** The full canonical name. */
  readonly name: string;
  /** What the key becomes. Undefined deletes it, which is no fault if it is absent. */
  readonly content: Content | undefined;
}

/** Checks and mutations that take effect together or not at all. */
export interface Commit {
  /** The version of every key set here: 1 to 64 of `A-Za-z0-9_-`, and never used before. */
  readonly version: string;
  /** All must hold, or no mutation is applied. May be empty, and may name a key several times. */
  readonly checks: readonly Check[];
  /** No name occurs twice. May be empty. */
  readonly mutations: readonly Mutation[];
}

/** What became of a commit. */
export type Outcome =
  /** `existed[i]`: the key of `mutations[i]` was there just before. */
  | { readonly ok: true; readonly existed: readonly boolean[] }
  /** `conflicts`: the name of every check that failed, in their order, and so maybe several times. */
  | { readonly ok: false; readonly conflicts: readonly string[] };

/**
 * The keys with `start <= sortKey(name) < end`. The bounds need not be the sort keys of names, and
 * may be longer than any, with up to 65,536 characters. Like sort keys they are well-formed text
 * without NUL, which orders the same by `<` and as UTF-8. `start` may be empty.
 */
export interface Range {
  /** The lower bound, inclusive. */
  readonly start: string;
  /** The upper bound, exclusive. */
  readonly end: string;
}

/** A request for one page of entries. */
export interface Scan {
  /** Ascending and disjoint, and none is empty. There is no limit to their number. */
  readonly ranges: readonly Range[];
  /** Go from the end of the last range down. */
  readonly reverse: boolean;
  /** Stop after this many entries, from 1 to 100,001. */
  readonly limit: number;
  /**
   * Stop after the entry that takes the page's `data` past this size, from 1 to 2^30. Text may be
   * measured by its length, and names and meta may count too. Without `values` it may be ignored.
   */
  readonly maxBytes: number;
  /** When false only `name` and `version` are used, so `data` may be left empty. */
  readonly values: boolean;
}

/** The answer to a scan. */
export interface Page {
  /** In the direction of travel. */
  readonly entries: readonly Entry[];
  /** The scan stopped at `limit` or `maxBytes`. If that was also the end of the ranges, either is right. */
  readonly more: boolean;
}

/** Additions to the number in one key, which take effect together or not at all. */
export interface Increment {
  /** The full canonical name. */
  readonly name: string;
  /** From 1 to 512, all finite. They are added one by one, as IEEE 754 doubles. */
  readonly amounts: readonly number[];
  /** The key's new version. */
  readonly version: string;
  /** Whole milliseconds. Only a key that is absent or expired gets it. */
  readonly ttl: number | undefined;
}

/** A change of one key's expiry. With neither `ttl` nor `expiresAt` the key loses its expiry. */
export interface ExpiryChange extends Pick<Content, "ttl" | "expiresAt"> {
  /** The full canonical name. */
  readonly name: string;
  /** The key's new version. */
  readonly version: string;
  /** The version that the key must have. Undefined if any will do. */
  readonly ifVersion: string | undefined;
}

/** A request to bound the number of entries that have an expiry. */
export interface Eviction {
  /** How many of them stay: those that expire last, spared or not. Ties go either way. At least 1. */
  readonly keep: number;
  /** About how many to delete at most. At least 1. */
  readonly limit: number;
  /**
   * An entry beyond `keep` whose meta starts with this ASCII text, which is no pattern, is a held
   * lock and stays as well. Once it has expired, it may go or be left to `sweep`.
   */
  readonly sparedMetaStart: string;
}

/** The answer to a count. */
export interface Tally {
  /** How many live entries there are before `next`. */
  readonly count: number;
  /**
   * Where to go on: the lowest sort key that some node has yet to visit, or a bound just before.
   * It lies past the start of the ranges, and becomes the `start` of a `Range`, so it holds no NUL.
   * Undefined at the end.
   */
  readonly next: string | undefined;
}
