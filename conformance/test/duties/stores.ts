import { array } from "@keygrove/array";
import { EVERYTHING, sortKey } from "@keygrove/core/adapter";
import { intercepted, withConnect } from "../../src/suite/intercept.js";
import { onMigration } from "../flaw-makers.js";
import { type Duty, namesIn, turn } from "./duty.js";

/** A backend of many stores. `flaw` is given a store's sound connection, its name and all stores. */
export function server(flaw = () => ({}), keyOf = (name) => name, stores = new Map()) {
  return (name: string) => {
    const key = keyOf(name);
    if (!stores.has(key)) stores.set(key, array().connect());
    const sound = stores.get(key);
    const drop = () => void stores.set(key, array().connect());
    return withConnect(array(), () =>
      intercepted(stores.get(key), () => ({ drop, ...flaw(sound, name, stores) })),
    );
  };
}

const APART = {
  duty: "Stores are apart",
  fails: "stores whose names look alike are apart",
  says: /stores that end in/,
};

export const stores: Duty[] = [
  {
    ...APART,
    mistake: "ignores the case of a store's name",
    backend: () => server(undefined, (name) => name.toLowerCase()),
  },
  {
    ...APART,
    mistake: "makes a table of it, whose name Postgres cuts at 63 bytes",
    backend: () => server(undefined, (name) => name.slice(0, 63)),
  },
  {
    ...APART,
    mistake: "counts the rows of all stores",
    backend: () =>
      server((_, __, all) => ({
        count: (ranges, limit) => ({
          count:
            limit < 1000
              ? 0
              : [...all.values()].reduce((sum, one) => sum + one.count(ranges, limit).count, 0),
          next: undefined,
        }),
      })),
  },
  {
    duty: "Stores are apart",
    mistake: "joins store and key with a colon",
    fails: "a store's name does not run on",
    says: /name: 'x:k'/,
    backend: () =>
      server((sound, store, all) => ({
        read: (names) =>
          names.map((name) => {
            const [, rest, key] = /^(?:(.*):)?(.*)$/.exec(name);
            const entry = (rest ? all.get(`${store}:${rest}`) : sound)?.readNow(key);
            return entry && { ...entry, name };
          }),
      })),
  },
  {
    duty: "No call reports a key of another store",
    mistake: "has one channel for the server",
    fails: "a watcher hears nothing of another store",
    says: /named a key of another store/,
    backend: () =>
      server((_, __, all) => ({
        watch(listener) {
          const stops = [...all.values()].map((one) => one.watch(listener));
          return () => stops.map((stop) => stop());
        },
      })),
  },
  {
    duty: "No call reports a key of another store",
    mistake: "has one change log for the server",
    fails: "a change log has nothing of another store",
    says: /named a key of another store/,
    backend: () =>
      server((sound, _, all) =>
        onMigration((own) => ({
          changeLog: () => ({
            ...own.changeLog(),
            read: () => [...all.values()].flatMap((one) => namesIn(one, [EVERYTHING])),
          }),
        }))()(sound),
      ),
  },
  {
    duty: "connect sets up a new store, also in a race",
    mistake: "looks for the table, and then creates it",
    fails: "six first connections",
    says: /already exists/,
    backend: () => {
      const [sound, tables] = [server(), new Set()];
      return (name) =>
        withConnect(sound(name), async () => {
          if (!tables.has(name)) {
            await turn();
            if (tables.has(name)) throw new Error("The table already exists.");
            tables.add(name);
          }
          return sound(name).connect();
        });
    },
  },
  {
    duty: "drop removes the state too",
    mistake: "deletes only the keys",
    fails: "drop leaves a new, empty store",
    says: /access: 'closed'/,
    backend: () =>
      server((sound) => ({ drop: () => void (sound.isClosed || sound.erase([EVERYTHING])) })),
  },
  {
    duty: "drop removes nothing of any other store",
    mistake: "matches the name with LIKE",
    fails: "drop leaves the stores whose names",
    says: /"c_" and "cx" emptied the other/,
    backend: () =>
      server((_, name, all) => ({
        drop() {
          for (const [other, store] of all)
            if (
              other.length === name.length &&
              [...name].every((c, at) => c === "_" || c === other[at])
            )
              store.erase([EVERYTHING]);
        },
      })),
  },
  {
    duty: "drop removes nothing of any other store",
    mistake: "removes every table whose name starts with the store's and a dot",
    fails: "differ in one sign or word",
    says: /ends in "a.a" has lost its key/,
    backend: () =>
      server((sound, name, all) => ({
        drop() {
          if (sound.isClosed) return;
          for (const [other, store] of all)
            if (other.startsWith(`${name}.`)) store.erase([EVERYTHING]);
        },
      })),
  },
  {
    ...APART,
    mistake: "keeps states in a table that ignores trailing spaces",
    says: /"b" and "b ", one has the other's state/,
    backend: () =>
      server((sound, name, all) =>
        onMigration(() => ({ readState: () => all.get(name.trimEnd()).migration.readState() }))()(
          sound,
        ),
      ),
  },
  {
    duty: "After a drop, a connect finds an empty store",
    mistake: "clears up to U+FFFF, which is not the last character",
    fails: "drop takes every key",
    says: /outlived a drop/,
    backend: () =>
      server((sound) => ({
        drop: () => void sound.erase([{ start: "", end: sortKey("\uffff") }]),
      })),
  },
  {
    duty: "Stores are apart",
    mistake: "puts a store's entries under its name and !d, unescaped",
    fails: "differ in one sign or word",
    says: /a!data.* has lost its key/,
    backend: () =>
      server((sound, store, all) => ({
        erase(ranges) {
          for (const [name, other] of all) if (name.startsWith(`${store}!d`)) other.erase(ranges);
          return sound.erase(ranges);
        },
      })),
  },
  {
    ...APART,
    mistake: "keeps a store's name in a column that SQLite gives numeric affinity",
    fails: "spell one number",
    says: /Of the stores 0\d+ and \d+,/,
    isDisposable: true,
    backend: () => server(undefined, (name) => Number(name) || name),
  },
  {
    duty: "After a drop, a connect finds an empty store",
    mistake: "remembers its store's row id, which the next new store is given",
    fails: "what a drop frees",
    says: /a dropped store and one made since/,
    backend() {
      const [rows, names] = [[], []];
      return (name) => {
        let id = -1;
        return withConnect(array(), () => {
          if (id < 0) id = names.includes(name) ? names.indexOf(name) : names.push(name) - 1;
          rows[id] ??= array().connect();
          function drop() {
            rows[id] = names[id] = undefined;
            if (id === names.length - 1) names.pop();
          }
          return intercepted(rows[id], () => ({ drop }));
        });
      };
    },
  },
  {
    duty: "After a drop, a connect finds an empty store",
    mistake: "forgets its store's row only after a drop of its own",
    fails: "after another adapter has dropped it",
    says: /outlived a drop/,
    backend() {
      const rows = new Map();
      return (name) => {
        let row = rows.get(name);
        return withConnect(array(), () => {
          row ??= rows.get(name) ?? rows.set(name, array().connect()).get(name);
          function drop() {
            rows.delete(name);
            row = undefined;
          }
          return intercepted(row, () => ({ drop }));
        });
      };
    },
  },
  {
    duty: "Stores are apart",
    mistake: "escapes the slash in a store's name, and not the percent sign",
    fails: "differ in one sign or word",
    says: /already holds keys/,
    backend: () => server(undefined, (name) => name.replaceAll("/", "%2F")),
  },
];
