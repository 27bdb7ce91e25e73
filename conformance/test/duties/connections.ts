import { array } from "@keygrove/array";
import { onTestFinished } from "vitest";
import { intercepted, withConnect } from "../../src/suite/intercept.js";
import { type Duty, turn } from "./duty.js";
import { server } from "./stores.js";

export const connections: Duty[] = [
  {
    duty: "A location never holds a password",
    mistake: "gives the URL as it came",
    fails: "the location holds no password",
    says: /holds a password/,
    backend: () => () => ({ ...array(), location: "acme://app:secret@localhost" }),
  },
  {
    duty: "close releases what connect took",
    mistake: "leaves its heartbeat running",
    fails: "closed connections keep no process alive",
    says: /left these open: .*Timeout/,
    backend() {
      const timers = [];
      onTestFinished(() => timers.forEach(clearInterval));
      return () => {
        const sound = array();
        return withConnect(
          sound,
          () => timers.push(setInterval(() => {}, 1000)) && sound.connect(),
        );
      };
    },
  },
  {
    duty: "A connect may overlap a close that has calls in flight",
    mistake: "hands out the pool that is waiting for its last call",
    fails: "a connect beside the last close",
    says: /The pool has ended/,
    backend: () => () => {
      const sound = array();
      let current = { hasEnded: true };
      return withConnect(sound, () => {
        if (current.hasEnded) current = { users: 0 };
        const pool = current;
        pool.users++;
        return intercepted(sound.connect(), (connection) => ({
          async write(commits) {
            if (pool.hasEnded) throw new Error("The pool has ended.");
            pool.running = turn();
            await pool.running;
            pool.running = undefined;
            return connection.write(commits);
          },
          async close() {
            if (--pool.users > 0) return;
            if (pool.running) await pool.running;
            pool.hasEnded = true;
          },
        }));
      });
    },
  },
  {
    duty: "close releases nothing that another connection uses",
    mistake: "ends the store's one stream of changes",
    fails: "outlast whatever others start",
    says: /the last change of 'p\/-\/after'/,
    flaw: () => (sound) => ({ close: () => sound.listeners.clear() }),
  },
  {
    duty: "Two connections see the same data",
    mistake: "forgets its shared engine after a close, although a connect has taken it meanwhile",
    fails: "a connect beside the last close",
    says: /deep-equal/,
    backend: () => () => {
      let [engine, users] = [undefined, 0];
      return withConnect(array(), () => {
        users++;
        engine ??= array().connect();
        async function close() {
          if (--users > 0) return;
          await turn();
          engine = undefined;
        }
        return intercepted(engine, () => ({ close }));
      });
    },
  },
  {
    duty: "close releases nothing that another connection uses",
    mistake: "ends the subscriber link that its adapter shares, if it has watched",
    fails: "outlast whatever others start",
    says: /A watcher got no hint/,
    backend() {
      const ofStore = server();
      return (name) => {
        const [sound, stops] = [ofStore(name), []];
        return withConnect(sound, () => {
          let hasWatched = false;
          return intercepted(sound.connect(), (connection) => ({
            watch(listener) {
              hasWatched = true;
              stops.push(connection.watch(listener));
              return stops.at(-1);
            },
            close: () => stops.splice(0, hasWatched ? Infinity : 0).forEach((stop) => void stop()),
          }));
        });
      };
    },
  },
  {
    duty: "A store that is not open refuses every connection",
    mistake: "lets readNow go by the last state that a read of its connection saw",
    fails: "may be the first to meet",
    says: /must refuse it with MOVED/,
    flaw: () => (sound) => {
      let isOpen = true;
      return {
        read(names) {
          isOpen = !sound.isClosed;
          return sound.read(names);
        },
        readNow: (name) => (isOpen ? sound.migration.read([name])[0] : sound.readNow(name)),
      };
    },
  },
];
