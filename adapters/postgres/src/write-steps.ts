import { type Commit, type Content, sortKey } from "@keygrove/core/adapter";
import { byteaArray } from "./binary-array.js";

interface Step {
  readonly commit: number;
  readonly action: "absent" | "present" | "version" | "set" | "ttl" | "delete";
  readonly name: string;
  readonly version: string | null;
  readonly content: Content | undefined;
}

/** The array arguments of keygrove_write. */
export function stepColumns(commits: readonly Commit[]): unknown[] {
  const steps = commits.flatMap(({ version, checks, mutations }, commit): Step[] => [
    ...checks.map(
      ({ name, condition }): Step =>
        typeof condition === "object"
          ? { commit, action: "version", name, version: condition.version, content: undefined }
          : { commit, action: condition, name, version: null, content: undefined },
    ),
    ...mutations.map(({ name, content }): Step => {
      const setting = content?.ttl === undefined ? "set" : "ttl";
      return { commit, action: content ? setting : "delete", name, version, content };
    }),
  ]);
  return [
    steps.map(({ commit }) => commit),
    steps.map(({ action }) => action),
    byteaArray(steps.map(({ name }) => sortKey(name))),
    steps.map(({ version }) => version),
    steps.map(({ content }) => content?.kind),
    steps.map(({ content }) => content?.ttl ?? content?.expiresAt),
    byteaArray(steps.map(({ content }) => content?.meta)),
    byteaArray(steps.map(({ content }) => content?.data)),
  ];
}
