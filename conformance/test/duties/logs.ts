import { flawed, onMigration } from "../flaw-makers.js";
import { around, type Duty, despiteState, turn } from "./duty.js";

const onLog = (change) =>
  onMigration((sound) => ({
    changeLog() {
      const log = sound.changeLog();
      return { ...log, ...change(log) };
    },
  }));

const LOG = "A change log has every change";

export const logs: Duty[] = [
  {
    duty: LOG,
    mistake: "reads one page of it",
    fails: "the change log has all of a large call",
    says: /The log lacks \d+ changes/,
    flaw: onMigration((sound) => ({ changeLog: () => ({ ...sound.changeLog(), read: () => [] }) })),
  },
  {
    duty: LOG,
    mistake: "keeps one cursor for the store",
    fails: "each of two change logs",
    says: /A change log lacks the set/,
    flaw: () => {
      const logs = [];
      return onMigration((sound) => ({
        changeLog: () => logs[0] ?? logs[logs.push(sound.changeLog()) - 1],
      }))();
    },
  },
  {
    duty: LOG,
    mistake: "reads the log, and then clears it",
    fails: "a write beside a read of the log",
    says: /by a racing write/,
    flaw: onLog((log) => ({
      async read() {
        const names = log.read();
        await turn();
        log.read();
        return names;
      },
    })),
  },
  {
    duty: LOG,
    mistake: "selects DISTINCT names under a collation that ignores case",
    fails: "is hinted at and logged",
    says: /The log lacks/,
    flaw: onLog((log) => ({
      read: () => [...new Map(log.read().map((name) => [name.toLowerCase(), name])).values()],
    })),
  },
  {
    duty: LOG,
    mistake: "numbers its rows as a write begins, and reads past the highest number",
    fails: "a slow write is logged although",
    says: /by a slow write/,
    flaw: () => {
      const rows = [];
      return (sound) => ({
        ...onLog(() => {
          let cursor = 0;
          return {
            read() {
              const visible = rows.slice(cursor).filter((row) => row.isCommitted);
              cursor = Math.max(cursor, rows.indexOf(visible.at(-1)) + 1);
              return visible.flatMap(({ names }) => names);
            },
          };
        })()(sound),
        async write(commits) {
          const row = { names: commits[0].mutations.map(({ name }) => name), isCommitted: false };
          rows.push(row);
          if (row.names.length > 1) await turn();
          row.isCommitted = true;
          return sound.write(commits);
        },
      });
    },
  },
  {
    duty: LOG,
    mistake: "keeps the last 131,072, and says nothing of the rest",
    fails: "falls 200,000 changes behind",
    says: /by a backlog/,
    flaw: () => (sound) =>
      onLog(() => {
        const journal = [];
        return {
          start: () => sound.watch({ changed: ([name]) => journal.push(name), missed() {} }),
          read: () => journal.splice(0).slice(-131_072),
        };
      })()(sound),
  },
  {
    duty: LOG,
    mistake: "has an entry for each call, and reads a thousand of them",
    fails: "falls 12,000 calls behind",
    says: /by many calls/,
    flaw: onLog((log) => ({ read: () => log.read().slice(0, 1000) })),
  },
  {
    duty: "Every commit not yet visible at start will be logged",
    mistake: "looks for a lease as a write begins, and start waits for no write",
    fails: "that starts beside a change",
    says: /No hint of the racing write/,
    flaw: () => (sound) => ({
      async write(commits) {
        const early = [...sound.listeners];
        await turn();
        const late = [...sound.listeners].filter((one) => !early.includes(one));
        for (const listener of late) sound.listeners.delete(listener);
        const outcomes = sound.write(commits);
        for (const listener of late) sound.listeners.add(listener);
        return outcomes;
      },
    }),
  },
  {
    duty: LOG,
    mistake: "reads one reply of 16 MiB",
    fails: "20 MB of names",
    says: /A change log lacks/,
    flaw: onLog((log) => ({
      read() {
        let bytes = 0;
        return log.read().filter(({ length }) => {
          bytes += length;
          return bytes < 2 ** 24;
        });
      },
    })),
  },
  {
    duty: LOG,
    mistake: "logs a commit in its callback, a turn after it can be read",
    fails: "a change that can be read is in the log",
    says: /The set of a key was seen/,
    flaw: () => {
      const logged = [];
      return (sound) => ({
        ...onLog(() => ({ read: () => logged.splice(0) }))()(sound),
        async write(commits) {
          const outcomes = sound.write(commits);
          await turn();
          logged.push(...commits[0].mutations.map(({ name }) => name));
          return outcomes;
        },
      });
    },
  },
  {
    duty: "A log may be stopped twice",
    mistake: "counts down its readers at every stop, and logs nothing at 0",
    fails: "may be stopped twice",
    says: /after another log stopped twice/,
    flaw: () => {
      let readers = 0;
      return onLog((log) => ({
        start: () => ++readers && log.start(),
        stop: () => readers--,
        read: () => (readers > 0 ? log.read() : []),
      }))();
    },
  },
  {
    duty: LOG,
    mistake: "reads one page of a feed that all stores share, and keeps its own names",
    fails: "a busy store hides no change",
    says: /by a set beside a busy store/,
    backend() {
      const feed = [];
      return (store) =>
        flawed(() => (sound) => ({
          ...onLog(() => ({
            read: () => feed.slice(0, 10_000).flatMap(([of, name]) => (of === store ? [name] : [])),
          }))()(sound),
          write(commits) {
            for (const { name } of commits[0].mutations) feed.push([store, name]);
            return sound.write(commits);
          },
        }));
    },
  },
  {
    duty: "A sweep deletes nothing once a pause is answered",
    mistake: "reads the state without a lock, and deletes a round trip later",
    fails: "an eviction that a pause meets",
    says: /keys of a paused store/,
    flaw: around("sweep", async (sweep, limit, _, sound) => {
      if (sound.isClosed) return 0;
      await turn();
      return despiteState(sound, () => sweep(limit));
    }),
  },
];
