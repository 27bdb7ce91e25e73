import { KeygroveError } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import type { Format } from "./format.js";

/** The names of the formats. */
export const FORMATS = ["dump", "xml", "json", "yaml", "toml", "ini", "env"] as const;

/** The name of a format. */
export type FormatName = (typeof FORMATS)[number];

/** Each format brings its own parser, so each is loaded when first used. */
const LOADERS: Record<FormatName, () => Promise<Format>> = {
  dump: async () => (await import("./formats/dump/index.js")).dump,
  xml: async () => (await import("./formats/xml/index.js")).xml,
  json: async () => (await import("./formats/json.js")).json,
  yaml: async () => (await import("./formats/yaml/index.js")).yaml,
  toml: async () => (await import("./formats/toml.js")).toml,
  ini: async () => (await import("./formats/ini.js")).ini,
  env: async () => (await import("./formats/env.js")).env,
};

const EXTENSIONS: ReadonlyMap<string, FormatName> = new Map([
  ...FORMATS.map((name) => [name, name] as const),
  ["jsonl", "dump"],
  ["ndjson", "dump"],
  ["jsonc", "json"],
  ["yml", "yaml"],
  ["cfg", "ini"],
  ["conf", "ini"],
]);

/** The format that a file's name stands for: its last known extension, as in `.env.local`. */
export function formatOf(fileName: string): FormatName | undefined {
  const baseName = fileName.toLowerCase().split(/[\\/]/).at(-1) ?? "";
  const [, ...extensions] = baseName.split(".");
  return extensions.map((extension) => EXTENSIONS.get(extension)).findLast(Boolean);
}

/** The format of a name, or of one of its extensions, in any case. */
export function formatNamed(name: string): FormatName {
  const format = EXTENSIONS.get(name.toLowerCase());
  if (format) return format;
  const message = `There is no format ${quote(name)}. The formats are ${FORMATS.join(", ")}.`;
  throw new KeygroveError("INVALID_ARGUMENT", message);
}

/** The reader and writer of a format. */
export function loadFormat(name: FormatName): Promise<Format> {
  return LOADERS[formatNamed(name)]();
}
