import { type Key, KeygroveError, type KeyInput, prefixPath, type Store } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import { loadFormat } from "./catalog.js";
import { cannotHold } from "./errors.js";
import type { FormatName } from "./file-names.js";
import type { XmlLayout } from "./format.js";
import { COST, HeapBudget } from "./heap-budget.js";
import { HINT, isHint } from "./hints.js";

/** What is exported, and how. */
export interface ExportOptions extends XmlLayout {
  /** Only the keys at and below this name. */
  prefix?: KeyInput | undefined;
  /** Default `"dump"`. */
  format?: FormatName | undefined;
  /** Let a format that has no place for meta and expiry leave them out, rather than refuse. */
  valuesOnly?: boolean | undefined;
  /** Told of anything that will not read back the same. */
  onNotice?: ((message: string) => void) | undefined;
  /** Told, after each key, how many have been read. */
  onProgress?: ((keys: number) => void) | undefined;
}

/**
 * The text of a file, in pieces. A dump or XML streams. Any other format yields nothing until it is
 * sure to hold every key, and throws `INVALID_VALUE` for one that it cannot.
 *
 * @example
 * ```ts
 * import { writeFile } from "node:fs/promises";
 * import { exportKeys } from "@keygrove/formats";
 * import { open } from "keygrove";
 *
 * await using store = await open("memory:");
 * await store.set("app/port", 8080);
 * await writeFile("app.yaml", exportKeys(store, { prefix: "app", format: "yaml" }));
 * ```
 */
export async function* exportKeys(
  store: Store,
  options: ExportOptions = {},
): AsyncGenerator<string> {
  const { format = "dump", valuesOnly, onProgress, onNotice = () => undefined } = options;
  const { hierarchical, condensed, header } = options;
  const { lossless, write, keyCost = COST.key } = await loadFormat(format);
  if (format !== "xml" && (hierarchical || condensed || header === false)) {
    throw invalid(
      `Only XML can be hierarchical, condensed or without header, and ${format} cannot.`,
    );
  }
  if (lossless && valuesOnly) throw invalid(`The format ${format} always holds meta and expiry.`);

  const prefix = prefixPath(options.prefix ?? "");
  async function* keys(): AsyncGenerator<Key> {
    const budget = new HeapBudget();
    let count = 0;
    let tagged: string | undefined;
    for await (const key of store.list(prefix)) {
      if (!lossless && !valuesOnly) refuseExtras(key, format);
      if (!lossless) budget.spend(keyCost + COST.character * (key.name.length + key.size));
      if (!lossless && format !== "yaml" && key.getMeta(HINT.yamlTag)) tagged ??= key.name;
      yield key;
      onProgress?.(++count);
    }
    if (tagged) onNotice(`YAML tags, such as that of ${quote(tagged)}, are left out of ${format}.`);
  }
  yield* write(keys(), { prefix, hierarchical, condensed, header, onNotice });
}

function refuseExtras({ name, meta, expiresAt }: Key, format: FormatName): void {
  const hasMeta = Object.keys(meta).some((entry) => !isHint(entry));
  if (!hasMeta && !expiresAt) return;
  const extra = hasMeta ? "meta" : "an expiry";
  const shown = format === "env" || format === "properties" ? format : format.toUpperCase();
  throw cannotHold(shown, name, `it has ${extra} (--values-only leaves that out)`);
}

function invalid(message: string): KeygroveError {
  return new KeygroveError("INVALID_ARGUMENT", message);
}
