import { KeygroveError } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import { EXTENSIONS, FORMATS, type FormatName } from "./file-names.js";
import type { Format } from "./format.js";

/** Each format brings its own parser, so each is loaded when first used. */
const LOADERS: Record<FormatName, () => Promise<Format>> = {
  dump: async () => (await import("./formats/dump/index.js")).dump,
  xml: async () => (await import("./formats/xml/index.js")).xml,
  json: async () => (await import("./formats/json.js")).json,
  yaml: async () => (await import("./formats/yaml/index.js")).yaml,
  toml: async () => (await import("./formats/toml.js")).toml,
  ini: async () => (await import("./formats/ini/index.js")).ini,
  env: async () => (await import("./formats/env/index.js")).env,
  properties: async () => (await import("./formats/properties.js")).properties,
};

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
