import { isArrayIndex } from "@keygrove/core";

const SHELL_NAME = /^[A-Za-z_]\w*$/;

/**
 * The variable for the parts of a key below its prefix: `DB_HOST` for `db/host`, `HOSTS_0` for
 * `hosts/#0`. A lone part that is a variable's name stays as it is. Undefined if there is no name.
 */
export function variableName(parts: readonly string[]): string | undefined {
  const [first = "", ...others] = parts;
  if (others.length === 0 && SHELL_NAME.test(first)) return first;
  const words = parts.map((part) => (isArrayIndex(part) ? part.replace(/^#_*/, "") : part));
  const name = words.join("_").replace(/[ .:/-]/g, "_");
  return SHELL_NAME.test(name) ? name.toUpperCase() : undefined;
}
