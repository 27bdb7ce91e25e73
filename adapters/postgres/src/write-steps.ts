import { type Commit, type Content, sortKey } from "@keygrove/core/adapter";
import { binaryArray } from "./binary-array.js";

interface Step {
  readonly commit: number;
  readonly action: "absent" | "present" | "version" | "set" | "delete";
  readonly name: string;
  readonly version: string | undefined;
  readonly content: Content | undefined;
}

/** The function that applies `commits`, and its arguments after the store and the lock timeout. */
export function writeCall(commits: readonly Commit[]): [name: string, columns: unknown[]] {
  const steps = stepsOf(commits);
  const columns = [
    binaryArray(
      "bytea",
      steps.map(({ name }) => sortKey(name)),
    ),
    binaryArray(
      "text",
      steps.map(({ version }) => version),
    ),
    binaryArray(
      "text",
      steps.map(({ content }) => content?.kind),
    ),
    nullIfEmpty(steps.map(({ content }) => content?.ttl)),
    nullIfEmpty(steps.map(({ content }) => content?.expiresAt)),
    binaryArray(
      "bytea",
      steps.map(({ content }) => content?.meta),
    ),
    binaryArray(
      "bytea",
      steps.map(({ content }) => content?.data),
    ),
  ];
  const isPlain = steps.every(({ action }) => action === "set");
  if (isPlain && new Set(steps.map(({ name }) => name)).size === steps.length)
    return ["keygrove_put", columns];
  const actions = binaryArray(
    "text",
    steps.map(({ action }) => action),
  );
  return ["keygrove_write", [steps.map(({ commit }) => commit), actions, ...columns]];
}

function stepsOf(commits: readonly Commit[]): Step[] {
  const steps: Step[] = [];
  for (const [commit, { version, checks, mutations }] of commits.entries()) {
    for (const { name, condition } of checks) {
      steps.push(
        typeof condition === "object"
          ? { commit, action: "version", name, version: condition.version, content: undefined }
          : { commit, action: condition, name, version: undefined, content: undefined },
      );
    }
    for (const { name, content } of mutations) {
      steps.push({ commit, action: content ? "set" : "delete", name, version, content });
    }
  }
  return steps;
}

/** NULL for a column with no values: `unnest` pads it with nulls to the length of the others. */
function nullIfEmpty<T>(column: T[]): T[] | null {
  return column.some((cell) => cell !== undefined) ? column : null;
}
