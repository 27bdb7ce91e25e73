import type { Awaitable } from "../contract/adapter.js";
import type { Commit, Outcome } from "../contract/records.js";
import { oneMutation } from "../engine/pending-commit.js";
import type { KeyInput } from "../names/key-path.js";
import { StagedCommit } from "./staged-commit.js";
import type { SetOptions, SetResult } from "./store.js";
import { contentOf, type View } from "./view.js";
import { attributesOf, checksOf } from "./write-options.js";

/** `Store.set`. */
export function set<V>(
  view: View<V>,
  key: KeyInput,
  value: V,
  options: SetOptions | undefined,
): Awaitable<SetResult> {
  const { engine } = view;
  const name = view.names.full(key);
  const attributes = attributesOf(options, name);
  const checks = checksOf(name, options?.if);
  if (view.hasSchemaFor(name)) {
    const staged = new StagedCommit(view);
    staged.set(name, value, attributes);
    for (const check of checks) staged.check(check);
    return staged.apply().then(({ commit, outcome }) => resultOf(commit, outcome));
  }
  const commit = engine.commitOf(checks, oneMutation(name, contentOf(name, value, attributes)));
  const outcome = engine.write(commit);
  return outcome instanceof Promise
    ? outcome.then(resultOf.bind(undefined, commit))
    : resultOf(commit, outcome);
}

function resultOf({ version }: Commit, outcome: Outcome): SetResult {
  return outcome.ok ? { ok: true, created: !outcome.existed[0], version } : { ok: false };
}
