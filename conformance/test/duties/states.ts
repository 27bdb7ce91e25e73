import { inParts } from "../../src/suite/samples.js";
import { onMigration } from "../flaw-makers.js";
import { around, type Duty, despiteState, turn } from "./duty.js";

const checksThenFills = () => (connection) =>
  onMigration((sound) => ({
    async fill(revision, commits) {
      sound.fill(revision, []);
      await turn();
      if (connection.isClosed) sound.fill(revision, commits);
      else connection.write(commits);
    },
  }))()(connection);

export const states: Duty[] = [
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
      return despiteState(sound, () => increment(increments));
    }),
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
    duty: "The time of a state is in milliseconds",
    mistake: "gives seconds",
    fails: "the time of a state is on the clock",
    says: /not between/,
    flaw: onMigration((sound) => ({
      readState: () => ({ ...sound.readState(), now: Date.now() / 1000 }),
    })),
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
      for (const share of inParts(commits, 8))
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
  {
    duty: "writeState gives true if the present state has its revision and note",
    mistake: "says false when it loses a race, without a look at the winner",
    fails: "races its own repetition",
    says: /or its repetition, was refused/,
    flaw: onMigration((sound) => ({
      async writeState(replaces, state) {
        const seen = sound.readState().state;
        await turn();
        return sound.readState().state === seen && sound.writeState(replaces, state);
      },
    })),
  },
  {
    duty: "An eviction deletes nothing once a pause is answered",
    mistake: "checks the state as it chooses its keys, and then deletes them in batches",
    fails: "an eviction of 20,000 keys",
    says: /went on in a paused store/,
    flaw: around("evict", async (evict, eviction, _, sound) => {
      while (despiteState(sound, () => evict({ ...eviction, limit: 128 }))) await turn();
      return 0;
    }),
  },
  {
    duty: "A version may recur in fills",
    mistake: "takes name and version for a token, and skips what it has filled before",
    fails: "may share a version",
    says: /A fill was taken for a repeat/,
    flaw: () => {
      const tokens = new Set();
      const isNew = ({ version, mutations }) => !tokens.has(`${version} ${mutations[0].name}`);
      return onMigration((sound) => ({
        fill(revision, commits) {
          sound.fill(revision, commits.filter(isNew));
          for (const { version, mutations } of commits)
            tokens.add(`${version} ${mutations[0].name}`);
        },
      }))();
    },
  },
  {
    duty: "No write lands once writeState has answered",
    mistake: "checks the state only in the first attempt of an increment",
    fails: "meets the pause when it tries again",
    says: /after a crowd of increment/,
    flaw: around("increment", async (increment, increments, _, sound) => {
      const versionNow = () => sound.migration.read([increments[0].name])[0]?.version;
      for (let isFirst = true; ; isFirst = false) {
        const seen = versionNow();
        await turn();
        if (isFirst) sound.read([]);
        if (versionNow() === seen) return despiteState(sound, () => increment(increments));
      }
    }),
  },
];
