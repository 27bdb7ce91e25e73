import { type Key, KeygroveError, type KeyInput, prefixPath, type Store } from "@keygrove/core";
import { type FormatName, loadFormat } from "./catalog.js";
import { TOML_TYPE } from "./documents/data.js";
import { cannotHold } from "./errors.js";
import type { XmlLayout } from "./format.js";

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
  const { lossless, write } = await loadFormat(format);
  if (format !== "xml" && (hierarchical || condensed || header === false)) {
    throw invalid(
      `Only XML can be hierarchical, condensed or without header, and ${format} cannot.`,
    );
  }
  if (lossless && valuesOnly) throw invalid(`The format ${format} always holds meta and expiry.`);

  const prefix = prefixPath(options.prefix ?? "");
  async function* keys(): AsyncGenerator<Key> {
    let count = 0;
    for await (const key of store.list(prefix)) {
      if (!lossless && !valuesOnly) refuseExtras(key, format);
      yield key;
      onProgress?.(++count);
    }
  }
  yield* write(keys(), { prefix, hierarchical, condensed, header, onNotice });
}

function refuseExtras({ name, meta, expiresAt }: Key, format: FormatName): void {
  const hasMeta = Object.keys(meta).some((entry) => entry !== TOML_TYPE);
  if (!hasMeta && !expiresAt) return;
  const extra = hasMeta ? "meta" : "an expiry";
  const shown = format === "env" ? format : format.toUpperCase();
  throw cannotHold(shown, name, `it has ${extra} (--values-only leaves that out)`);
}

function invalid(message: string): KeygroveError {
  return new KeygroveError("INVALID_ARGUMENT", message);
}
