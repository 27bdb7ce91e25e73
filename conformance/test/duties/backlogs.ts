import { EVERYTHING, KeygroveError } from "@keygrove/core/adapter";
import { onMigration } from "../flaw-makers.js";
import { type Duty, deleteAll, namesIn, turn } from "./duty.js";

/** Gives each connection a link, which carries one command a turn and all of its reads. */
const linked = (members) => (sound) => {
  let link = Promise.resolve();
  function send(command) {
    const reply = link.then(turn).then(command);
    link = reply.catch(() => {});
    return reply;
  }
  return { read: (names) => send(() => sound.read(names)), ...members(send, sound) };
};

export const backlogs: Duty[] = [
  {
    duty: "No node ever goes back to a lower revision",
    mistake: "copies the state to a node with a plain set",
    fails: "reaches one node late",
    says: /went back to an earlier state/,
    flaw() {
      const node = { access: "open" };
      const slot = () =>
        node.access === "open" ? undefined : new KeygroveError("MOVED", "Closed.");
      return linked((send, sound) => ({
        read: (names) => send(() => names.map(slot)),
        ...onMigration((moving) => ({
          writeState: (replaces, state) =>
            moving.writeState(replaces, state) && send(() => !!Object.assign(node, state)),
        }))()(sound),
      }));
    },
  },
  {
    duty: "The check of the access is atomic with the call",
    mistake: "checks it in one command, and writes in the next",
    fails: "whose last step comes late",
    says: /A late set changed a paused store/,
    flaw: () =>
      linked((send, sound) => ({
        async write(commits) {
          await send(() => sound.ping?.());
          return send(() => {
            if (!sound.isClosed) return sound.write(commits);
            sound.migration.fill(sound.migration.readState().state.revision, commits);
            return [{ ok: true, existed: [true] }];
          });
        },
      })),
  },
  {
    duty: "Two evictions at once do not go below keep",
    mistake: "spares, of keys that tie, the one whose node answered last",
    fails: "break a tie alike",
    says: /went below keep/,
    flaw: () => (sound) => {
      let slowest: string;
      return {
        read(names) {
          [slowest] = names;
          return sound.read(names);
        },
        async evict() {
          const victims = namesIn(sound, [EVERYTHING]).filter((name) => name !== slowest);
          await turn();
          return deleteAll(sound, victims);
        },
      };
    },
  },
  {
    duty: "A watcher is told of every change after its start",
    mistake: "answers a second watch before the first one's subscription is confirmed",
    fails: "that start at once",
    says: /No hint of the set/,
    flaw: () =>
      linked((send, sound) => {
        const listeners = new Set();
        const changed = (names) => listeners.forEach((listener) => void listener.changed(names));
        return {
          async watch(listener) {
            if (listeners.add(listener).size === 1) await send(() => sound.watch({ changed }));
            return () => listeners.delete(listener);
          },
        };
      }),
  },
];
