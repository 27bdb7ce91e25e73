import { onMigration } from "../flaw-makers.js";
import { around, chunks, type Duty, turn } from "./duty.js";

/** Passes on what `change` makes of the names that `during` changes, or that any member does. */
const hinting = (change, during?: string) => () => {
  const listeners = new Set();
  return (sound) => {
    const told =
      (member) =>
      (...args) => {
        const names = [];
        const stop = sound.watch({ changed: (some) => names.push(...some) });
        const result = sound[member](...args);
        stop();
        const hint = (during ?? member) === member ? change(names) : names;
        for (const listener of listeners) listener.changed(hint);
        return result;
      };
    const writers = ["write", "erase", "increment", "expire", "evict", "sweep"];
    const watch = (listener) => listeners.add(listener) && (() => listeners.delete(listener));
    return { ...Object.fromEntries(writers.map((member) => [member, told(member)])), watch };
  };
};

const onLog = (change) =>
  onMigration((sound) => ({
    changeLog() {
      const log = sound.changeLog();
      return { ...log, ...change(log) };
    },
  }));

const checksThenFills = () => (connection) =>
  onMigration((sound) => ({
    async fill(revision, commits) {
      sound.fill(revision, []);
      await turn();
      if (connection.isClosed) sound.fill(revision, commits);
      else connection.write(commits);
    },
  }))()(connection);

const EVERY_CHANGE = "A watcher is told of every later change";
const LOG = "A change log has every change";

export const changes: Duty[] = [
  {
    duty: EVERY_CHANGE,
    mistake: "says nothing of an expire",
    fails: "hears of every kind of change",
    says: /No hint of the expire/,
    flaw: hinting(() => [], "expire"),
  },
  {
    duty: EVERY_CHANGE,
    mistake: "cuts a hint to what NOTIFY takes",
    fails: "hears of all 100,000 keys",
    says: /No hint of the set of "p\/-\/k000600/,
    flaw: hinting((names) => names.slice(0, 600)),
  },
  {
    duty: EVERY_CHANGE,
    mistake: "names the first hundred keys of a sweep",
    fails: "every key of a long sweep",
    says: /No hint of the sweep/,
    flaw: hinting((names) => names.slice(0, 100), "sweep"),
  },
  {
    duty: EVERY_CHANGE,
    mistake: "keeps one listener for a connection",
    fails: "a watch outlasts another",
    says: /No hint of the set/,
    flaw: () => (sound) => {
      let stop = () => {};
      return {
        watch(listener) {
          stop();
          stop = sound.watch(listener);
          return stop;
        },
      };
    },
  },
  {
    duty: "A hint names keys",
    mistake: "joins them with commas",
    fails: "hints name keys exactly",
    says: /which is no key/,
    flaw: hinting((names) => [...names, ...names.join().split(",")]),
  },
  {
    duty: "A read after a hint sees the change",
    mistake: "publishes before it commits",
    fails: "a hint comes when a read can see",
    says: /No hint came after/,
    flaw: () => {
      const listeners = [];
      return (sound) => ({
        watch: (listener) => listeners.push(listener) && (() => {}),
        async write(commits) {
          for (const listener of listeners)
            listener.changed(commits[0].mutations.map(({ name }) => name));
          await turn();
          return sound.write(commits);
        },
      });
    },
  },
  {
    duty: "A watch can be stopped",
    mistake: "goes on",
    fails: "a watch that has stopped",
    says: /went on after it was stopped/,
    flaw: around("watch", (watch, listener) => watch(listener) && (() => {})),
  },
  {
    duty: "A note has up to 1 KiB",
    mistake: "keeps it in a VARCHAR(255)",
    fails: "the highest revision and the longest note",
    says: /note/,
    flaw: onMigration((sound) => ({
      writeState: (replaces, state) =>
        sound.writeState(replaces, { ...state, note: state.note.slice(0, 255) }),
    })),
  },
  {
    duty: "A fill stores what it is given",
    mistake: "cuts versions at 36 characters",
    fails: "a fill keeps every field",
    says: /The version came back changed/,
    flaw: onMigration((sound) => ({
      fill: (revision, commits) =>
        sound.fill(
          revision,
          commits.map((one) => ({ ...one, version: one.version.slice(0, 36) })),
        ),
    })),
  },
  {
    duty: "A fill is atomic with its check of the state",
    mistake: "checks, and then writes",
    fails: "a fill lands only while",
    says: /A fill changed a key of an open store/,
    flaw: checksThenFills,
  },
  {
    duty: "A fill is atomic with its check of the state",
    mistake: "checks, and then writes over what an app has written since",
    fails: "a fill overwrites nothing",
    says: /A fill overwrote/,
    flaw: checksThenFills,
  },
  {
    duty: "No write lands once writeState has answered",
    mistake: "checks the state before an increment, not with it",
    fails: "no member changes a key once",
    says: /changed in a paused store/,
    flaw: around("increment", async (increment, increments, _, sound) => {
      sound.read([]);
      await turn();
      const { isClosed } = sound;
      sound.isClosed = false;
      const answers = increment(increments);
      sound.isClosed = isClosed;
      return answers;
    }),
  },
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
    duty: "A call is atomic with its check of the state",
    mistake: "checks the state before a scan, not with it",
    fails: "no call of an app sees what is filled",
    says: /answered once it was closed/,
    flaw: around("scan", async (_, scan, __, sound) => {
      sound.read([]);
      await turn();
      return sound.migration.scan(scan);
    }),
  },
  {
    duty: "A migration's scan is as the connection's",
    mistake: "has a second copy of it, which ignores maxBytes",
    fails: "its read and scan keep the rules",
    says: /abcde/,
    flaw: onMigration((sound) => ({ scan: (scan) => sound.scan({ ...scan, maxBytes: Infinity }) })),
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
    duty: "The time of a state is in milliseconds",
    mistake: "gives seconds",
    fails: "the time of a state is on the clock",
    says: /not between/,
    flaw: onMigration((sound) => ({
      readState: () => ({ ...sound.readState(), now: Date.now() / 1000 }),
    })),
  },
  {
    duty: EVERY_CHANGE,
    mistake: "says nothing of an expired key that an erase takes",
    fails: "whatever takes it away",
    says: /No hint of the end/,
    flaw: hinting(() => [], "erase"),
  },
  {
    duty: "writeState stores the state if the revision is the one to replace",
    mistake: "knows a retry by its access and note",
    fails: "differs only in its revision",
    says: /taken for a retry/,
    flaw: onMigration((sound) => ({
      writeState: (replaces, state) =>
        sound.readState().state?.note === state.note || sound.writeState(replaces, state),
    })),
  },
  {
    duty: "A failure is never an answer",
    mistake: "gives no state when its time is up",
    fails: "a migration's answer is true or a fault",
    says: /took a closed store for a new one/,
    flaw: onMigration((sound) => ({
      readState: (by) => ({
        ...sound.readState(),
        ...(by.remaining() === 0 && { state: undefined }),
      }),
    })),
  },
  {
    duty: "A fill replaces a key whole",
    mistake: "passes over what has expired already",
    fails: "is seen in every way",
    says: /After fill of an expired value/,
    flaw: onMigration((sound) => ({
      fill: (revision, commits) =>
        sound.fill(
          revision,
          commits.filter(({ mutations }) => !(mutations[0].content?.expiresAt < Date.now())),
        ),
    })),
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
    fails: "that starts beside a write",
    says: /No hint of the racing set/,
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
    duty: "Watchers are told missed when the access becomes or ceases to be closed",
    mistake: "compares the access with that at its last poll",
    fails: "a closing that has ended before it looks",
    says: /was not told `missed`/,
    flaw: () => (sound) => ({
      watch(listener) {
        let wasClosed = sound.isClosed;
        const timer = setInterval(() => {
          if (wasClosed !== sound.isClosed) listener.missed();
          wasClosed = sound.isClosed;
        }, 50);
        return () => clearInterval(timer);
      },
    }),
  },
  {
    duty: "A state is a repeat only with the same revision and note",
    mistake: "compares notes ignoring case",
    fails: "whose note only looks the same",
    says: /taken for a repeat/,
    flaw: onMigration((sound) => ({
      writeState: (replaces, state) =>
        sound.readState().state?.note.toLowerCase() === state.note.toLowerCase() ||
        sound.writeState(replaces, state),
    })),
  },
  {
    duty: "Every code but OUTCOME_UNKNOWN promises that nothing was applied",
    mistake: "throws one node's MOVED, although another has applied its share",
    fails: "holds on every node",
    says: /write was refused with MOVED, and changed a key/,
    flaw: around("write", async (write, commits) => {
      const outcomes = [];
      for (const share of chunks(commits, 8))
        outcomes.push(...(await turn().then(() => write(share))));
      return outcomes;
    }),
  },
  {
    duty: "A version may recur in fills",
    mistake: "keeps a value under its version",
    fails: "may share a version",
    says: /came back changed/,
    flaw() {
      const contents = new Map();
      const shared = ({ version, mutations: [{ name, content }] }) => {
        if (!contents.has(version)) contents.set(version, content);
        return { version, checks: [], mutations: [{ name, content: contents.get(version) }] };
      };
      return onMigration((sound) => ({
        fill: (revision, commits) => sound.fill(revision, commits.map(shared)),
      }))();
    },
  },
];
