import {
  Key,
  KeygroveError,
  type KeyInput,
  type KeyPath,
  LIMITS,
  prefixPath,
  type Store,
  storable,
} from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import { isWithin } from "./contents.js";
import { Hinted, isRecord } from "./documents/data.js";
import { writable } from "./documents/nest.js";
import { located } from "./errors.js";
import { HeapBudget } from "./heap-budget.js";
import { HINT, HINTS_OF } from "./hints.js";
import { Notices } from "./notices.js";
import { commitSteps, emptyTally, type Step, stepTo, type Tally } from "./steps.js";
import { decode, type Source } from "./text/decode.js";
import { escapeUnits } from "./text/escapes.js";
import { wholeText } from "./text/lines.js";

/** A subtree as text for a person to edit. */
export interface Draft {
  /** YAML with one `name: value` for each key. */
  readonly text: string;
  /**
   * Writes what the edit changed in one commit, keeping meta and expiry. Rejects with `CONFLICT`
   * if another writer changed one of those keys since the draft was opened.
   */
  save(
    edited: Source,
    options?: { name?: string; onNotice?(message: string): void },
  ): Promise<DraftResult>;
}

/** What saving a draft did, in keys. */
export type DraftResult = Tally;

const INSTRUCTIONS = `\
# One "name: value" for each key, in YAML. Change, add or remove entries, then save and quit.
# Only the differences are written, in one commit. Meta and expiry are kept.
`;

/** Reads the keys at and below `prefix` for editing. */
export async function openDraft(store: Store, prefix: KeyInput): Promise<Draft> {
  const { parseYaml } = await import("./formats/yaml/read.js");
  const { stringifyYaml, yamlDialect } = await import("./formats/yaml/write.js");
  const path = prefixPath(prefix);
  const olds = await readSubtree(store, path);
  const entryOf = (key: Key): string =>
    stringifyYaml({ [key.name]: writable(key, yamlDialect, 1) });
  const shown = new Set<string>();
  let text = INSTRUCTIONS;
  for (const key of olds.values()) {
    try {
      text += entryOf(key);
      shown.add(key.name);
    } catch (thrown) {
      if (!(thrown instanceof KeygroveError)) throw thrown;
      const name = escapeUnits(quote(key.name), /[^ -~]/g);
      text += `# ${name} has a value that YAML cannot hold, and stays as it is.\n`;
    }
  }

  const save: Draft["save"] = async (edited, { name = "The draft", onNotice } = {}) => {
    let wanted: Map<string, Key>;
    try {
      const context = { notices: new Notices(), budget: new HeapBudget() };
      const yaml = await wholeText(await decode(edited, { onNotice }), context.budget);
      wanted = keysOf(parseYaml(yaml, context), path);
    } catch (thrown) {
      throw located(thrown, name);
    }
    const steps = [...wanted.values()].map((key): Step => {
      const old = olds.get(key.name);
      const step = stepTo(key, old, HINTS_OF.draft ?? []);
      // An entry that reads as it was shown is left alone, even if a hint of its key is out of date.
      const isAsShown =
        old &&
        step.type === "updated" &&
        !old.differences(key).includes("value") &&
        shown.has(key.name) &&
        entryOf(key) === entryOf(old);
      return isAsShown ? { ...step, type: "unchanged" } : step;
    });
    for (const gone of shown) {
      if (!wanted.has(gone))
        steps.push({ type: "deleted", name: gone, version: olds.get(gone)?.version });
    }
    return apply(store, steps);
  };
  return { text, save };
}

async function readSubtree(store: Store, prefix: KeyPath): Promise<Map<string, Key>> {
  const keys = new Map<string, Key>();
  let bytes = 0;
  for await (const key of store.list(prefix)) {
    keys.set(key.name, key);
    bytes += key.size;
    if (keys.size > LIMITS.commitKeys || bytes > LIMITS.commitBytes) {
      const message = `${quote(prefix.toString())} has more than 100,000 keys or 64 MiB. Edit a part of it.`;
      throw new KeygroveError("LIMIT_EXCEEDED", message);
    }
  }
  return keys;
}

function keysOf(document: unknown, prefix: KeyPath): Map<string, Key> {
  if (!isRecord(document))
    throw new KeygroveError("INVALID_VALUE", 'Expected "name: value" entries.');
  const keys = new Map<string, Key>();
  for (const [name, node] of Object.entries(document)) {
    const { value, hints } = node instanceof Hinted ? node : { value: node, hints: undefined };
    const key = storable(new Key(name, withoutHints(value, name), { meta: hints }));
    if (keys.has(key.name)) throw new KeygroveError("INVALID_KEY", `Duplicate key ${quote(name)}.`);
    if (!isWithin(key.path, prefix)) {
      const message = `${quote(name)} is not below ${quote(prefix.toString())}. Give its full name.`;
      throw new KeygroveError("INVALID_KEY", message);
    }
    keys.set(key.name, key);
  }
  return keys;
}

/** Only a key has meta, so a value within a value keeps no spelling, and can have no tag. */
function withoutHints(node: unknown, name: string): unknown {
  if (node instanceof Hinted) {
    if (!(HINT.yamlTag in node.hints)) return node.value;
    throw new KeygroveError(
      "INVALID_VALUE",
      `${quote(name)} has a tag inside its value. Give that a key of its own.`,
    );
  }
  if (Array.isArray(node)) return node.map((item) => withoutHints(item, name));
  if (!isRecord(node)) return node;
  return Object.fromEntries(
    Object.entries(node).map(([member, item]) => [member, withoutHints(item, name)]),
  );
}

async function apply(store: Store, steps: readonly Step[]): Promise<Tally> {
  // Keys that the edit left alone are not checked, so that others may change them meanwhile.
  const changes = steps.filter(({ type }) => type !== "unchanged");
  const result = changes.length > 0 ? await commitSteps(store, changes) : undefined;
  if (result?.ok === false) {
    const names = result.conflicts.slice(0, 3).map(quote).join(", ");
    const message = `Nothing was saved, because of a conflict: another writer changed ${names} during the edit.`;
    throw new KeygroveError("CONFLICT", message, { keys: result.conflicts });
  }
  const tally = emptyTally();
  for (const { type } of steps) tally[type]++;
  return tally;
}
