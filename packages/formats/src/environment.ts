import {
  type Key,
  KeygroveError,
  type KeyInput,
  type KeyPath,
  prefixPath,
  type Store,
} from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import { isEmptyContainer } from "./documents/data.js";
import { FlatNames } from "./documents/flat-names.js";
import { kindOf } from "./errors.js";
import { variableName } from "./formats/env/variables.js";

/**
 * The settings below `prefix` as environment variables, each found as `lookup` finds it: `db/host`
 * is `DB_HOST`. Text stays as it is, a Date is ISO text and other data is JSON. A `null`, `{}` or `[]`
 * sets nothing. Throws `INVALID_VALUE` for a key that has no name or no text, and for two with one name.
 *
 * @example
 * ```ts
 * import { environmentOf } from "@keygrove/formats";
 * import { open } from "keygrove";
 *
 * await using store = await open("memory:");
 * await store.set("system:/app/db/port", 5432);
 * await store.set("user:/app/db/port", 5433);
 * await environmentOf(store, "app"); // { DB_PORT: "5433" }
 * ```
 */
export async function environmentOf(
  store: Store,
  prefix: KeyInput,
): Promise<Record<string, string>> {
  const names = new FlatNames();
  const variables: [string, string][] = [];
  for (const [parts, key] of await settingsBelow(store, prefixPath(prefix))) {
    if (key.value === null || isEmptyContainer(key.value)) continue;
    const name = variableName(parts);
    if (!name) throw notVariable(key, "its parts below the prefix do not make a name");
    names.claim(name, key, parts);
    variables.push([name, textOf(key)]);
  }
  return Object.fromEntries(variables);
}

/** The key that wins each name below the prefix, with the parts of that name. */
async function settingsBelow(store: Store, prefix: KeyPath): Promise<[readonly string[], Key][]> {
  const keys = await store.load(prefix, { self: false });
  const paths = new Map<string, KeyPath>();
  for (const { path } of keys) {
    const wanted = prefix.namespace || !path.namespace ? path : plainOf(path);
    if (wanted) paths.set(wanted.toString(), wanted);
  }
  const found = await Promise.all(
    [...paths.values()].map(async (path): Promise<[readonly string[], Key][]> => {
      // A spec may link to keys outside the subtree.
      const hasSpec = !path.namespace && keys.has(path.inNamespace("spec"));
      const key = hasSpec ? await store.lookup(path) : keys.lookup(path);
      return key ? [[path.parts.slice(prefix.parts.length), key]] : [];
    }),
  );
  return found.flat();
}

/** A namespace's root, and a key whose first part is empty, have no plain name. */
function plainOf(path: KeyPath): KeyPath | undefined {
  return path.parts[0] ? path.inNamespace(undefined) : undefined;
}

function textOf(key: Key): string {
  const { value } = key;
  if (value instanceof Date) return value.toJSON();
  const text = typeof value === "object" ? JSON.stringify(value, onlyJson(key)) : String(value);
  if (text.includes("\0") || !text.isWellFormed())
    throw notVariable(key, "it holds a NUL or half a character");
  return text;
}

function onlyJson(key: Key): (name: string, value: unknown) => unknown {
  return (_, value) => {
    const isLost =
      [Uint8Array, Map, Set].some((type) => value instanceof type) ||
      typeof value === "bigint" ||
      (typeof value === "number" && !Number.isFinite(value));
    if (isLost) throw notVariable(key, `it holds ${kindOf(value)}`);
    return value;
  };
}

function notVariable({ name }: Key, reason: string): KeygroveError {
  const message = `The key ${quote(name)} cannot be an environment variable: ${reason}.`;
  return new KeygroveError("INVALID_VALUE", message, { keys: [name] });
}
