// The members that only read, as calls on the model.
import type {
  Connection,
  Entry,
  Migration,
  Page,
  Range,
  Scan,
  StateReading,
  Tally,
} from "@keygrove/core/adapter";
import { faultOfStop, isSameData } from "../direct/assertions.js";
import { decoded } from "../direct/client.js";
import {
  type Call,
  differs,
  firstOf,
  inOneSlot,
  type Mismatch,
  mayBeRefused,
  type Operation,
  type Send,
  show,
} from "./call.js";
import type { Model, Row, Timing } from "./model.js";

/** Whose `read` or `scan` is called. A migration's works whatever the store's access is. */
export type Reader = "connection" | "migration";

/** What an adapter may count towards `maxBytes` for an entry's version, expiry and the like. */
const ROW_OVERHEAD: number = 128;

/** `read`, as one snapshot. */
export function read(names: readonly string[], reader: Reader = "connection"): Call {
  const apply = (model: Model, entries: readonly (Entry | undefined)[]): Mismatch | undefined =>
    differs("The number of answers", entries.length, names.length) ??
    firstOf(names, (name, at) => mismatchOf(model, name, entries[at]));
  return looking(reader, "read", [names], { names, apply }, async (connection, deadline) => {
    const slots = await readerOf(connection, reader).read(names, deadline);
    return slots.find((slot) => slot instanceof Error) ?? slots;
  });
}

/** `readNow`. Where it throws, `read` answers, as in the Store. */
export function readNow(name: string): Call {
  const call = read([name]);
  const send: Call["send"] = (connection, deadline) => {
    try {
      return [[(connection.readNow as NonNullable<Connection["readNow"]>)(name)]];
    } catch {
      return call.send(connection, deadline);
    }
  };
  return { ...call, member: "readNow", args: [name], send };
}

/** `scan`. */
export function scan(request: Scan, reader: Reader = "connection"): Call {
  function apply(model: Model, { entries, more }: Page, at: Timing): Mismatch | undefined {
    const rows = model.within(request.ranges);
    if (request.reverse) rows.reverse();
    const [full, most] = pageSizesOf(rows, request);
    const least = at.isHurried ? 1 : full;
    const wrong = firstOf(entries.slice(0, most), (entry, at) => {
      const { name, version } = rows[at] as Row;
      return (
        differs(`The name of entry ${at}`, entry.name, name, name) ??
        (request.values
          ? mismatchOf(model, name, entry)
          : differs(`The version of ${show(name)}`, entry.version, version, name))
      );
    });
    if (wrong) return wrong;
    const extra = entries[most]?.name;
    if (extra !== undefined)
      return { name: extra, text: `The page must end before ${show(extra)}.` };
    const name = rows[entries.length]?.name;
    if (name !== undefined && (!more || entries.length < Math.min(least, rows.length)))
      return { name, text: `The page stops before ${show(name)}, with more: ${more}.` };
    if (more && entries.length < least)
      return { text: "The page reached neither of its limits, and says that there is more." };
    return undefined;
  }
  return looking(reader, "scan", [request], { names: [], apply }, (connection, deadline) =>
    readerOf(connection, reader).scan(request, deadline),
  );
}

/** `count`. */
export function count(ranges: readonly Range[], limit: number): Call {
  function apply(model: Model, tally: Tally | undefined): Mismatch | undefined {
    if (tally === undefined) return undefined;
    const { next } = tally;
    const text = next === undefined ? undefined : faultOfStop(next, ranges);
    if (text) return { text };
    const before = model.within(ranges).filter(({ key }) => next === undefined || key < next);
    return differs("The count", tally.count, before.length);
  }
  return looking("connection", "count", [ranges, limit], { names: [], apply }, (connection, by) =>
    connection.count?.(ranges, limit, by),
  );
}

/** `nextSweep`, which may say anything of a store that is not open. */
export function nextSweep(): Call {
  const apply: Operation["apply"] = (model, wait: number, { now, slack }) => {
    const { name, expiresAt = Infinity, slack: own = 0 } = model.expiring().at(-1) ?? {};
    const latest = model.unreclaimed > 0 ? 0 : expiresAt - now + slack + own;
    if (!model.isOpen || (typeof wait === "number" && wait <= latest)) return undefined;
    return { name, text: `A sweep has work in ${Math.round(latest)} ms at the latest.` };
  };
  const operation = { names: [], apply, isRefused: mayBeRefused };
  return looking("connection", "nextSweep", [], operation, (connection, by) =>
    connection.nextSweep?.(by),
  );
}

/** `ping`. */
export function ping(): Call {
  const operation = { names: [], apply: (): undefined => undefined };
  return looking("connection", "ping", [], operation, (connection, by) => connection.ping?.(by));
}

/** `Migration.readState`. */
export function readState(): Call {
  const apply: Operation["apply"] = (model, { state, now }: StateReading, at) =>
    firstOf(["revision", "access", "note"] as const, (field) =>
      differs(`The ${field} of the state`, state?.[field], model.state?.[field]),
    ) ?? differs("The time", now, typeof now === "number" && near(now, at.now, at.slack));
  return looking("migration", "readState", [], { names: [], apply }, ({ migration }, by) =>
    migration?.readState(by),
  );
}

function looking(
  reader: Reader,
  member: string,
  args: readonly unknown[],
  operation: Operation,
  send: Send,
): Call {
  const isAlwaysLetIn = reader === "migration";
  return {
    member: isAlwaysLetIn ? `migration.${member}` : member,
    args,
    writes: false,
    operations: [isAlwaysLetIn ? { ...operation, isRefused: () => false } : operation],
    send: inOneSlot(send),
  };
}

function readerOf(connection: Connection, reader: Reader): Pick<Connection, "read" | "scan"> {
  return reader === "migration" ? (connection.migration as Migration) : connection;
}

/** Compares an entry with the model's, and so learns the exact end of a ttl. */
function mismatchOf(model: Model, name: string, found: Entry | undefined): Mismatch | undefined {
  const row = model.rows.get(name);
  const of = (field: string): string => `The ${field} of ${show(name)}`;
  if (!row || !found) return differs(of("entry"), found, row && { version: row.version }, name);
  const entry = decoded(found);
  const { expiresAt } = entry;
  const isGuessed = Number.isInteger(expiresAt) && row.slack > 0;
  const expected = {
    ...row,
    data: isSameData(entry.data, row.data) ? entry.data : row.data,
    expiresAt: isGuessed
      ? near(Number(expiresAt), Number(row.expiresAt), row.slack)
      : row.expiresAt,
  };
  const wrong = (["name", "version", "kind", "data", "meta", "expiresAt"] as const).find(
    (field) => entry[field] !== expected[field],
  );
  if (wrong) return differs(of(wrong), entry[wrong], expected[wrong], name);
  if (isGuessed) model.rows.set(name, { ...row, expiresAt, slack: 0 });
  return undefined;
}

/** `actual` if it is within `slack` of `expected`, and else `expected`. */
function near(actual: number, expected: number, slack: number): number {
  return Math.abs(actual - expected) <= slack ? actual : Math.round(expected);
}

/** After how many of the rows a page may stop, and must. `least` is past them if no limit is met. */
function pageSizesOf(rows: readonly Row[], request: Scan): [least: number, most: number] {
  const { limit, maxBytes, values } = request;
  function stopsAfter(sizeOf: (row: Row) => number): number {
    let bytes = 0;
    const last = rows.findIndex((row) => {
      bytes += sizeOf(row);
      return bytes > maxBytes;
    });
    return Math.min(limit, last === -1 ? Infinity : last + 1);
  }
  const mostBytes = ({ name, data, meta = "" }: Row): number =>
    3 * (name.length + meta.length) + bytesOf(data) + ROW_OVERHEAD;
  const most = stopsAfter(({ data }) => (values ? data.length : 0));
  return [stopsAfter(mostBytes), Math.min(most, rows.length)];
}

function bytesOf(data: Entry["data"]): number {
  return typeof data === "string" ? Buffer.byteLength(data) : data.length;
}
