import { onCommit, rewriting } from "../flaw-makers.js";
import { checksThenWrites, keepsOldExpiry, locksOnlyWrittenKeys } from "../flaws.js";
import { around, type Duty, turn } from "./duty.js";

/** Lets a check of a version pass if `isSame` takes it for the stored one. */
const comparingVersions = (isSame) => () => (sound) =>
  rewriting(sound, ({ checks }) => ({
    checks: checks.map((check) => {
      const [stored, given] = [sound.readNow(check.name)?.version, check.condition.version];
      return stored && given && isSame(stored, given) ? { ...check, condition: "present" } : check;
    }),
  }));

const VERSIONS = { duty: "Versions have a binary collation", fails: "versions are equal only if" };

export const writes: Duty[] = [
  {
    duty: "A commit sees those before it",
    mistake: "judges all checks first",
    fails: "each commit of a write sees",
    says: /ok: true/,
    flaw: around("write", (write, commits) =>
      write(commits.map((commit) => ({ ...commit, mutations: [] }))).map((judged, at) =>
        judged.ok ? write([{ ...commits[at], checks: [] }])[0] : judged,
      ),
    ),
  },
  {
    duty: "Commits are applied in order",
    mistake: "sends all deletes, and then all sets",
    fails: "commits without checks keep their order",
    says: /deep-equal/,
    flaw: around("write", (write, commits) => {
      const isSet = ({ mutations }) => Number(Boolean(mutations[0]?.content));
      const sorted = commits.toSorted((a, b) => isSet(a) - isSet(b));
      const outcomes = write(sorted);
      return commits.map((commit) => outcomes[sorted.indexOf(commit)]);
    }),
  },
  {
    duty: "A key may be checked several times",
    mistake: "keeps checks in a map by name",
    fails: "every failed check is named",
    says: /conflicts/,
    flaw: () => (sound) =>
      rewriting(sound, ({ checks }) => ({
        checks: [...new Map(checks.map((check) => [check.name, check])).values()],
      })),
  },
  {
    duty: "A commit may be empty",
    mistake: "builds an INSERT with no rows",
    fails: "a commit may have only checks",
    says: /syntax error/,
    flaw: onCommit((commit, apply) =>
      commit.checks.length + commit.mutations.length
        ? apply(commit)
        : Promise.reject(new Error("syntax error")),
    ),
  },
  {
    duty: "existed[i] is of mutations[i]",
    mistake: "sorts the keys to lock them, and answers in that order",
    fails: "existed follows the order",
    says: /existed/,
    flaw: () => (sound) =>
      rewriting(sound, ({ mutations }) => ({
        mutations: mutations
          .toSorted((a, b) => (a.name < b.name ? 1 : -1))
          .sort((a, b) => Number(!b.content) - Number(!a.content)),
      })),
  },
  {
    duty: "A set replaces a key whole",
    mistake: "leaves the expiry column as it was",
    fails: "a set leaves nothing of the entry",
    says: /expiresAt: \d+/,
    flaw: keepsOldExpiry,
  },
  {
    ...VERSIONS,
    mistake: "ignores case, as MySQL does by default",
    says: /aBc was taken for AbC/,
    flaw: comparingVersions((a, b) => a.toLowerCase() === b.toLowerCase()),
  },
  {
    ...VERSIONS,
    mistake: "compares them as numbers",
    says: /10 was taken for 1e1/,
    flaw: comparingVersions((a, b) => Number(a) === Number(b)),
  },
  {
    ...VERSIONS,
    mistake: "compares 32 characters",
    says: /v1 was taken/,
    flaw: comparingVersions((a, b) => a.slice(0, 32) === b.slice(0, 32)),
  },
  {
    duty: "A version is any text of its alphabet",
    mistake: "sends conditions and versions in one column",
    fails: "a version may spell a condition",
    says: /conflicts/,
    flaw: () => (sound) =>
      rewriting(sound, ({ checks }) => ({
        checks: checks.map((check) =>
          check.condition.version === "absent" ? { ...check, condition: "absent" } : check,
        ),
      })),
  },
  {
    duty: "Names have a binary collation",
    mistake: "normalises the name that it deletes",
    fails: "tell names apart as reads do",
    says: /true/,
    flaw: () => (sound) =>
      rewriting(sound, ({ mutations }) => ({
        mutations: mutations.map((one) =>
          one.content ? one : { ...one, name: one.name.normalize() },
        ),
      })),
  },
  {
    duty: "Checks are atomic with their commit",
    mistake: "locks only the rows that it writes",
    fails: "check each other's key, one goes",
    says: /2 of 2 commits/,
    flaw: locksOnlyWrittenKeys,
  },
  {
    duty: "A plain write waits for a checked one",
    mistake: "checks, and writes a moment later",
    fails: "does not overwrite a plain one",
    says: /plain write was lost/,
    flaw: () => {
      const checked = checksThenWrites();
      return (sound) => ({
        write: (commits, by) =>
          (commits[0].checks.length ? checked(sound) : sound).write(commits, by),
      });
    },
  },
  {
    duty: "Checks alone are atomic too",
    mistake: "judges them one by one, with no transaction",
    fails: "a commit of checks alone",
    says: /never true together/,
    flaw: onCommit(async (commit, apply) => {
      if (commit.mutations.length > 0) return apply(commit);
      for (const check of commit.checks) {
        const outcome = await apply({ ...commit, checks: [check] });
        if (!outcome.ok) return outcome;
        await turn();
      }
      return { ok: true, existed: [] };
    }),
  },
  {
    duty: "existed is true of the instant of the write",
    mistake: "looks before it locks",
    fails: "of two racing sets or deletes",
    says: /false,\n\+ +false/,
    flaw: onCommit(async (commit, apply, sound) => {
      const existed = commit.mutations.map(({ name }) => sound.readNow(name) !== undefined);
      await turn();
      return { ...(await apply(commit)), existed };
    }),
  },
  {
    duty: "Outcomes are in the order of the commits",
    mistake: "answers node by node",
    fails: "across many partitions",
    says: /A write: item/,
    flaw: around("write", (write, commits) =>
      [0, 1].flatMap((node) => write(commits.filter((_, at) => at % 2 === node))),
    ),
  },
  {
    duty: "conflicts names the checks that failed",
    mistake: "reports a lock that it could not get as one",
    fails: "a race is no conflict",
    says: /although its checks held/,
    flaw: () => {
      let isLocked = false;
      return (sound) => ({
        async write(commits) {
          if (isLocked) return [{ ok: false, conflicts: [] }];
          isLocked = true;
          await turn();
          isLocked = false;
          return sound.write(commits);
        },
      });
    },
  },
  {
    duty: "A commit sees those before it",
    mistake: "keeps the refusals of an attempt that it has to repeat",
    fails: "go by its last attempt",
    says: /an attempt that was undone/,
    flaw: around("write", async (write, commits) => {
      const [first, second] = commits;
      const wouldHold = second && write([{ ...first, mutations: [] }])[0].ok;
      await turn();
      if (!wouldHold) return write(commits);
      return [...write([first]), { ok: false, conflicts: [second.checks[0].name] }];
    }),
  },
  {
    duty: "A commit is atomic",
    mistake: "drops the delete of a key that it has found absent",
    fails: "delete each other's key",
    says: /each leave one key left 2/,
    flaw: around("write", async (write, [commit], _, sound) => {
      const mutations = commit.mutations.filter(
        ({ name, content }) => content || sound.readNow(name),
      );
      await turn();
      return write([{ ...commit, mutations }]);
    }),
  },
];
