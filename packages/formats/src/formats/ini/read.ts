import { arrayIndex, Key } from "@keygrove/core";
import { contentsOf, KeyCollector, ROOT } from "../../contents.js";
import { compareParts, orderHint } from "../../documents/order.js";
import type { Contents, ReadContext } from "../../format.js";
import { HINT, type Hints } from "../../hints.js";
import type { Notices } from "../../notices.js";
import { linesOf } from "../../text/lines.js";
import { dialectOf } from "./dialect.js";
import { IniParser, type Section, type Setting } from "./parse.js";
import { type Style, styleOf } from "./style.js";
import { headerOf, partsOfHeader } from "./syntax.js";

/** A section with the parts that its keys start with. */
interface Placed extends Section {
  readonly parts: readonly string[];
  readonly style: readonly Style[];
}

/** The keys of an INI file. A name that is given again becomes a list, and so does a section. */
export function readIni(text: string, { at = ROOT, notices, budget }: ReadContext): Contents {
  const lines = linesOf(text, budget);
  const headers = lines.flatMap((line) => headerOf(line.trim()) ?? []);
  const parsed = new IniParser(lines, dialectOf(headers), notices).sections();
  const sections = [...groupBy(parsed, ({ header }) => header).values()]
    .flatMap((group) => place(group, notices))
    .sort((a, b) => a.line - b.line);
  const isSorted = areSorted(sections.flatMap(({ header }) => header ?? []));

  const keys = new KeyCollector(budget);
  for (const [position, section] of sections.entries()) {
    const { header, line, parts, style, settings } = section;
    const order = orderHint(undefined, header && !isSorted ? position : undefined);
    if (header && settings.length === 0)
      keys.addAt(line, () => new Key(at.child(...parts), {}, { meta: hintsOf(style, order) }));
    for (const [setting, own, meta] of keysIn(section, order))
      keys.addAt(setting.line, () => new Key(at.child(...parts, ...own), setting.value, { meta }));
  }
  return contentsOf(at, keys.toArray());
}

/** Each setting with its parts below the section, and its hints. */
function* keysIn(
  { header, style, settings }: Placed,
  sectionOrder: string | undefined,
): Generator<[Setting, string[], Hints]> {
  const isSorted = areSorted(settings.map(({ name }) => name));
  for (const [name, repeats] of groupBy([...settings.entries()], ([, setting]) => setting.name)) {
    for (const [index, [position, setting]] of repeats.entries()) {
      const words = [...styleOf(setting, header === undefined), ...style];
      const order = orderHint(sectionOrder, isSorted ? undefined : position);
      yield repeats.length === 1
        ? [setting, [name], hintsOf(words, order)]
        : [
            setting,
            [name, arrayIndex(index)],
            hintsOf([...words, "repeated"], orderHint(order, undefined)),
          ];
    }
  }
}

/** Whether an export has them in this order anyway. Order matters to many readers of INI. */
function areSorted(names: readonly string[]): boolean {
  return names.every(
    (name, at) =>
      at === 0 || (!name.includes("/") && compareParts(names[at - 1] as string, name) <= 0),
  );
}

function hintsOf(style: readonly Style[], order: string | undefined): Hints {
  return {
    ...(style.length > 0 && { [HINT.iniStyle]: style.join(" ") }),
    ...(order && { [HINT.order]: order }),
  };
}

/** Sections of one name are one section, unless they share a name, as WireGuard's `[Peer]`s do. */
function place(group: readonly Section[], notices: Notices): Placed[] {
  const [first, ...later] = group as [Section, ...Section[]];
  const parts = first.header === undefined ? [] : partsOfHeader(first.header);
  const names = group.flatMap(({ settings }) => [...new Set(settings.map(({ name }) => name))]);
  if (new Set(names).size < names.length) {
    return group.map((section, index) => ({
      ...section,
      parts: [...parts, arrayIndex(index)],
      style: ["repeated-section"],
    }));
  }
  for (const { line, header } of later)
    notices.add(line, "the section is merged into the first of its name.", header);
  return [{ ...first, settings: group.flatMap(({ settings }) => settings), parts, style: [] }];
}

function groupBy<T, K>(items: readonly T[], keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? [];
    groups.set(keyOf(item), group);
    group.push(item);
  }
  return groups;
}
