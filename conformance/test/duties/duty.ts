import { KeygroveError } from "@keygrove/core/adapter";
import type { Flaw } from "../flaw-makers.js";

/** A duty of the contract, and the broken adapter that shows that its case can fail. */
export interface Duty {
  duty: string;
  mistake: string;
  /** Part of the name of the case that must fail. */
  fails: string;
  /** What the failure must say. */
  says: RegExp;
  /** The mistake, in each store by itself. */
  flaw?: Flaw;
  /** Or a whole backend, for a mistake between stores. */
  backend?: () => (store: string) => unknown;
  /** The case finds it only on a target that is called so. */
  isDisposable?: true;
}

/** A flaw that replaces one member by `call`, which is given the sound member first. */
export const around =
  (member: string, call: (real, ...args) => unknown): Flaw =>
  () =>
  (sound) => ({ [member]: (...args) => call(sound[member].bind(sound), ...args, sound) });

export const turn = () => new Promise(setImmediate);

/** Does `work` as if the store were open. */
export function despiteState(sound, work: () => unknown) {
  const { isClosed } = sound;
  sound.isClosed = false;
  const answer = work();
  sound.isClosed = isClosed;
  return answer;
}

export const timedOut = () => new KeygroveError("UNAVAILABLE", "Timed out.");

/** Judges a commit, and applies it a round trip later with no lock in between. */
export async function unlocked(write, commit) {
  const [verdict] = write([{ ...commit, mutations: [] }]);
  await turn();
  return verdict.ok ? write([{ ...commit, checks: [] }]) : [verdict];
}

/** The names that have been given an expiry, with the last instant, as an index would hold them. */
export function indexingExpiry(sound, index: Map<string, number>, isKeptUpToDate = true) {
  return (commits, deadline) => {
    const outcomes = sound.write(commits, deadline);
    for (const { name, content } of commits.flatMap(({ mutations }) => mutations)) {
      const expiresAt = content?.ttl ? Date.now() + content.ttl : content?.expiresAt;
      if (expiresAt) index.set(name, expiresAt);
      else if (isKeptUpToDate) index.delete(name);
    }
    return outcomes;
  };
}

export function deleteAll(sound, names: string[]) {
  const mutations = names.map((name) => ({ name, content: undefined }));
  sound.write([{ version: "x", checks: [], mutations }]);
  return names.length;
}

export const namesIn = (sound, ranges) =>
  sound
    .scan({ ranges, reverse: false, limit: Infinity, maxBytes: Infinity, values: false })
    .entries.map(({ name }) => name);
