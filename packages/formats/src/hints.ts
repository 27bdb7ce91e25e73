// A hint is a meta entry that says how a file wrote a key, so that an export writes it the same way.
import type { Key } from "@keygrove/core";

/** The names of the hints. */
export const HINT = {
  /** `float` for 1.0, `local` for 2024-05-27. */
  tomlType: "toml/type",
  /** A plain scalar as it was written, such as `0644` or `no`. */
  yamlSource: "yaml/source",
  /** Which of the key's last parts had no quotes and are not text to every reader, as in `1//1`. */
  yamlNames: "yaml/names",
  /** Such as `!Ref`. */
  yamlTag: "yaml/tag",
  /** On an item of a list that stands for the documents of one file. */
  yamlDocument: "yaml/document",
  /** Words for a setting's separator, quotes and lines. */
  iniStyle: "ini/style",
  /** The positions of the key's last parts among their siblings, as in `2//0`. */
  order: "file/order",
} as const;

/** Meta, of which an import makes only hints. */
export type Hints = Readonly<Record<string, string>>;

const ALL: readonly string[] = Object.values(HINT);
const OF_A_VALUE: readonly string[] = [HINT.tomlType, HINT.yamlSource, HINT.yamlTag];

/** The hints that each reader gives wherever they apply. */
export const HINTS_OF: Readonly<Record<string, readonly string[]>> = {
  json: [HINT.order],
  yaml: [HINT.order, HINT.yamlNames, HINT.yamlSource, HINT.yamlTag, HINT.yamlDocument],
  toml: [HINT.order, HINT.tomlType],
  ini: [HINT.order, HINT.iniStyle],
  draft: [HINT.yamlSource, HINT.yamlTag],
};

/** Whether a meta entry is a hint, which any format may leave out. */
export function isHint(name: string): boolean {
  return ALL.includes(name);
}

/** The meta of `old` that still holds when a reader that gives the hints `given` has read `read`. */
export function metaKept(old: Key, read: Key, given: readonly string[]): Hints {
  const isChanged = old.differences(read).includes("value");
  const isStale = (name: string): boolean =>
    given.includes(name) || (isChanged && OF_A_VALUE.includes(name));
  return Object.fromEntries(Object.entries(old.meta).filter(([name]) => !isStale(name)));
}
