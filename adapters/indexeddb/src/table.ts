import { type Entry, KeygroveError, quote, type Range, sortKey } from "@keygrove/core/adapter";
import { ENTRIES, EXPIRY, keyOf, type Row, sortKeyIn, VALUES } from "./format.js";
import { resultOf, resultsOf } from "./transactions.js";

const LARGEST_CHUNK: number = 1000;

/** One store's rows, as one transaction sees them. */
export class Table {
  readonly store: string;
  readonly entries: IDBObjectStore;
  readonly values: IDBObjectStore;
  #now: number | undefined;

  constructor(transaction: IDBTransaction, store: string) {
    this.store = store;
    this.entries = transaction.objectStore(ENTRIES);
    this.values = transaction.objectStore(VALUES);
  }

  /** The instant of the transaction. Ask only after its first answer: it may wait long for its turn. */
  get now(): number {
    this.#now ??= Date.now();
    return this.#now;
  }

  get expiry(): IDBIndex {
    return this.entries.index(EXPIRY);
  }

  keyOf(name: string): string {
    return keyOf(this.store, sortKey(name));
  }

  /** Names with their keys, by key. In Chromium, deletes in falling order take quadratic time. */
  inKeyOrder(names: Iterable<string>): { name: string; key: string }[] {
    const keyed = Array.from(names, (name) => ({ name, key: this.keyOf(name) }));
    return keyed.sort((a, b) => (a.key < b.key ? -1 : 1));
  }

  rangeOf({ start, end }: Range): IDBKeyRange {
    return IDBKeyRange.bound(keyOf(this.store, start), keyOf(this.store, end), false, true);
  }

  /** The part of `expiry` with the rows that have expired by `instant`. */
  expiringBy(instant: number): IDBKeyRange {
    return IDBKeyRange.bound([this.store, -Infinity], [this.store, instant]);
  }

  isLive(row: Row | undefined): row is Row {
    return row !== undefined && (row.expiresAt ?? Infinity) > this.now;
  }

  /** The row of each name, expired or not. A damaged one has no data, so it can only be replaced. */
  async rowsOf(names: readonly string[]): Promise<(Row | undefined)[]> {
    const records = await resultsOf(names.map((name) => this.entries.get(this.keyOf(name))));
    return names.map((name, at) => {
      const record = records[at];
      if (record === undefined || (isRow(record) && record.name === name)) return record;
      const none = { data: undefined, meta: undefined, expiresAt: undefined };
      return { store: this.store, name, version: "", kind: "text", ...none };
    });
  }

  /** The rows of a range, expired or not. `wanted` is a guess at how many will be taken. */
  async *rowsIn(range: Range, reverse: boolean, wanted: number): AsyncGenerator<Row> {
    if (reverse) {
      // `getAll`, which spares a request for each row, only goes forwards.
      for await (const { value } of steps(this.entries.openCursor(this.rangeOf(range), "prev")))
        yield checked(value);
      return;
    }
    let [start, size] = [range.start, Math.min(wanted, LARGEST_CHUNK)];
    while (start < range.end) {
      const rest = this.rangeOf({ start, end: range.end });
      const rows = (await resultOf(this.entries.getAll(rest, size))).map((row) => checked(row));
      yield* rows;
      if (rows.length < size) return;
      start = `${sortKey((rows.at(-1) as Row).name)}\x01`;
      size = Math.min(2 * size, LARGEST_CHUNK);
    }
  }

  /** The sort keys of the expired rows, `most` at most. */
  async expired(most?: number): Promise<string[]> {
    // The first answer only shows that the transaction has its turn.
    if ((await this.soonestExpiry()) > this.now) return [];
    return (await resultOf(this.expiry.getAllKeys(this.expiringBy(this.now), most))).map(sortKeyIn);
  }

  /** `Infinity` if no row has an expiry. */
  async soonestExpiry(): Promise<number> {
    const cursor = await resultOf(this.expiry.openKeyCursor(this.expiringBy(Infinity)));
    return cursor ? (cursor.key as [string, number])[1] : Infinity;
  }

  /** The entry of a row whose data is stored apart. */
  async withLongData(row: Row): Promise<Entry> {
    const data = await resultOf(this.values.get(this.keyOf(row.name)));
    if (data === undefined || row.version === "") throw damaged(row.name);
    return { ...row, data };
  }
}

/** The cursor at each of its positions. */
export async function* steps<Cursor extends IDBCursor>(
  request: IDBRequest<Cursor | null>,
): AsyncGenerator<Cursor> {
  for (let cursor = await resultOf(request); cursor; cursor = await resultOf(request)) {
    yield cursor;
    cursor.continue();
  }
}

function isRow(record: Partial<Row> | null): record is Row {
  return typeof record?.name === "string" && typeof record.version === "string";
}

function checked(record: Partial<Row> | null): Row {
  if (isRow(record)) return record;
  throw damaged(record?.name);
}

function damaged(name: unknown): KeygroveError {
  const subject = typeof name === "string" ? `The record of ${quote(name)}` : "A record";
  return new KeygroveError("CORRUPT", `${subject} in IndexedDB is not as Keygrove wrote it.`);
}
