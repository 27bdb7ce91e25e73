import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { deserialize, serialize } from "node:v8";
import {
  type Adapter,
  type Commit,
  type Connection,
  type Deadline,
  type Entry,
  expiryOf,
  failedChecks,
  fillPage,
  KeygroveError,
  messageOf,
  type Outcome,
  type Page,
  type Scan,
  sortKey,
  unsupportedFormat,
} from "@keygrove/core/adapter";

/** Recorded in every file, so that this code never overwrites what a newer one wrote. */
const FORMAT: number = 1;

type Entries = Map<string, Entry>;

/** Keeps each store in one file of `directory`, which every write replaces whole. */
export function file({ directory, store }: { directory: string; store: string }): Adapter {
  // A hash, since a file system may ignore case, and limits the length of a name.
  const path = join(directory, `${createHash("sha256").update(store).digest("hex")}.keys`);
  return {
    name: "file",
    location: path,
    capabilities: { durable: true, shared: true, partitioned: false },
    connect(): Connection {
      fs.mkdirSync(directory, { recursive: true });
      load(path); // A foreign or newer file fails here, and not in the first call.
      return {
        read(names) {
          const [entries, now] = [load(path), Date.now()];
          return names.map((name) => ifLive(entries.get(name), now));
        },
        scan: (request) => scan(load(path), request, Date.now()),
        write: (commits, deadline) =>
          edit(path, deadline, (entries) =>
            commits.map((commit) => apply(entries, commit, Date.now())),
          ),
        sweep: (limit, deadline) =>
          expired(load(path)).length === 0
            ? 0
            : edit(path, deadline, (entries) => sweep(entries, limit)),
        close() {}, // Nothing stays open between calls.
      };
    },
  };
}

/** From the instant of expiry an entry is absent to every method, swept or not. */
function ifLive(entry: Entry | undefined, now: number): Entry | undefined {
  return (entry?.expiresAt ?? Infinity) > now ? entry : undefined;
}

function scan(entries: Entries, request: Scan, now: number): Page {
  const sorted = [...entries.values()]
    .filter((entry) => ifLive(entry, now))
    .map((entry) => ({ entry, key: sortKey(entry.name) }))
    .sort((a, b) => (a.key < b.key ? -1 : 1));
  if (request.reverse) sorted.reverse();
  return fillPage(request, ({ start, end }) =>
    sorted.filter(({ key }) => start <= key && key < end).map(({ entry }) => entry),
  );
}

function apply(entries: Entries, { version, checks, mutations }: Commit, now: number): Outcome {
  const conflicts = failedChecks(checks, (name) => ifLive(entries.get(name), now)?.version);
  if (conflicts.length > 0) return { ok: false, conflicts };

  const existed = mutations.map(({ name }) => ifLive(entries.get(name), now) !== undefined);
  for (const { name, content } of mutations) {
    if (content === undefined) {
      entries.delete(name);
    } else {
      const { kind, data, meta } = content;
      entries.set(name, { name, version, kind, data, meta, expiresAt: expiryOf(content, now) });
    }
  }
  return { ok: true, existed };
}

function expired(entries: Entries): Entry[] {
  const now = Date.now();
  return [...entries.values()].filter((entry) => !ifLive(entry, now));
}

function sweep(entries: Entries, limit: number): number {
  const doomed = expired(entries).slice(0, limit);
  for (const { name } of doomed) entries.delete(name);
  return doomed.length;
}

/** Only a missing file is an empty store. Any other failure to read is thrown. */
function load(path: string): Entries {
  if (!fs.statSync(path, { throwIfNoEntry: false })) return new Map();
  const bytes = fs.readFileSync(path);
  let stored: { format: number; entries: Entries };
  try {
    stored = deserialize(bytes);
  } catch (cause) {
    throw new KeygroveError("CORRUPT", `${path} is damaged, or is not a store.`, { cause });
  }
  if (stored.format === FORMAT) return stored.entries;
  throw unsupportedFormat(path, stored.format, FORMAT);
}

/** The next file is also the lock: one writer can create it, and the rename commits and unlocks. */
async function edit<T>(
  path: string,
  deadline: Deadline,
  change: (entries: Entries) => T,
): Promise<T> {
  const next = `${path}.lock`;
  // Giving up a little early leaves time to say that nothing was applied.
  while (fs.existsSync(next) && deadline.remaining() > 100) await sleep(5);
  let descriptor: number | undefined;
  let result: T;
  try {
    descriptor = fs.openSync(next, "wx");
    const entries = load(path);
    result = change(entries);
    fs.writeFileSync(descriptor, serialize({ format: FORMAT, entries }));
    fs.fsyncSync(descriptor);
    fs.renameSync(next, path);
  } catch (cause) {
    if (descriptor !== undefined) fs.rmSync(next);
    if (cause instanceof KeygroveError) throw cause;
    // Nothing was applied, which is what UNAVAILABLE promises. A lost race is worth another try.
    const transient = (cause as NodeJS.ErrnoException).code === "EEXIST";
    throw new KeygroveError("UNAVAILABLE", messageOf(cause), { cause, transient });
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
  // The write may or may not last if this fails, so the Store reports OUTCOME_UNKNOWN.
  const directory = fs.openSync(dirname(path), "r");
  try {
    fs.fsyncSync(directory);
  } finally {
    fs.closeSync(directory);
  }
  return result;
}
