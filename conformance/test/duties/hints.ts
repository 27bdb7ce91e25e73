import { turns } from "../../src/direct/interleavings.js";
import { onMigration } from "../flaw-makers.js";
import { around, type Duty, turn } from "./duty.js";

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

const EVERY_CHANGE = "A watcher is told of every later change";

export const hints: Duty[] = [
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
    duty: EVERY_CHANGE,
    mistake: "says nothing of an expired key that an erase takes",
    fails: "whatever takes it away",
    says: /No hint of the end/,
    flaw: hinting(() => [], "erase"),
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
    duty: "A watcher is told of every later change",
    mistake: "arms its notification again only some steps after it has read the log",
    fails: "while a watcher is told of another",
    says: /No hint of the set/,
    flaw: around("watch", (watch, listener) => {
      let [unread, isArmed] = [[], true];
      async function changed(names) {
        unread.push(...names);
        if (!isArmed) return;
        isArmed = false;
        await turns(6);
        const read = unread;
        unread = [];
        await turns(2);
        isArmed = true;
        listener.changed(read);
      }
      return watch({ changed });
    }),
  },
  {
    duty: "Watchers are told when the access ceases to be closed",
    mistake: "tells them of every change but one to paused",
    fails: "whatever comes before or after",
    says: /not told `missed`/,
    flaw: () => {
      let isQuiet = false;
      const turning = onMigration((sound) => ({
        writeState(replaces, state) {
          isQuiet = state.access === "paused";
          return sound.writeState(replaces, state);
        },
      }))();
      return (sound) => ({
        ...turning(sound),
        watch: (listener) =>
          sound.watch({ changed: () => {}, missed: () => isQuiet || listener.missed() }),
      });
    },
  },
];
