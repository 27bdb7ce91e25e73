import { isArrayIndex, type Key } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import { isEmptyRecord } from "../../documents/data.js";
import { partsBelow } from "../../documents/nest.js";
import { byPosition, positionsOf } from "../../documents/order.js";
import { TextValues } from "../../documents/plain-text.js";
import { cannotHold } from "../../errors.js";
import type { WriteContext } from "../../format.js";
import { dialectOf } from "./dialect.js";
import { type Style, settingText, styleIn } from "./style.js";
import { headerOf, partsOfHeader } from "./syntax.js";

/** A key on its way into the file. */
interface Item {
  readonly key: Key;
  readonly style: readonly string[];
  /** Those that are left for its section. */
  readonly parts: string[];
  /** Undefined for an empty section. */
  name?: string | undefined;
  position?: number | undefined;
}

interface Section {
  readonly header: string;
  readonly items: Item[];
  position?: number | undefined;
}

/** Writes keys as INI. */
export async function* writeIni(
  keys: AsyncIterable<Key>,
  context: WriteContext,
): AsyncGenerator<string> {
  const items: Item[] = [];
  for await (const key of keys) {
    const parts = partsBelow(context.prefix, key, "INI");
    if (parts.length === 0) throw cannotHold("INI", key.name, "the prefix's own key has no name");
    items.push({ key, parts, style: styleIn(key) });
  }
  const sections = sectionsOf(items, context);
  const dialect = dialectOf(sections.map(({ header }) => header));
  const values = new TextValues("INI");
  const texts = sections.map(({ header, items }) => {
    const lines = items
      .sort(byPosition)
      .flatMap(({ key, name, style }) =>
        name === undefined ? [] : `${settingText(name, values.of(key), style, dialect)}\n`,
      );
    return (header ? `[${header}]\n` : "") + lines.join("");
  });
  values.report(context.onNotice);
  yield texts.filter(Boolean).join("\n");
}

function sectionsOf(items: readonly Item[], { onNotice }: WriteContext): Section[] {
  const settings = items.filter(({ key }) => !isEmptyRecord(key.value));
  const isRepeatedName = inListOf(settings, "repeated");
  for (const [at, item] of settings.entries()) {
    const before = settings[at - 1]?.key;
    if (isRepeatedName(item)) {
      item.parts.pop();
      if (before && item.key.path.isDirectlyBelow(before))
        onNotice(
          `${quote(before.name)} is both a value and a list, and all are written. An import with --replace keeps one.`,
        );
    }
    item.name = item.parts.pop();
  }
  const isRepeatedSection = inListOf(items, "repeated-section");
  const sections = new Map<string, Section>([["[]", { header: "", items: [], position: -1 }]]);
  for (const item of items) {
    const { key, parts } = item;
    const id = JSON.stringify(parts);
    const section = sections.get(id) ?? {
      header: headerFor(isRepeatedSection(item) ? parts.slice(0, -1) : parts, key),
      items: [],
    };
    sections.set(id, section);
    section.items.push(item);
    const positions = positionsOf(key);
    if (item.style.includes("repeated")) positions.pop();
    if (item.name !== undefined) item.position = positions.pop();
    section.position ??= positions.pop();
  }
  return [...sections.values()].sort(byPosition);
}

/** Tells the items whose parts end in an index of a list that came from repeats, also those added since. */
function inListOf(items: readonly Item[], word: Style): (item: Item) => boolean {
  const listOf = ({ parts }: Item): string | false =>
    parts.length > 1 && isArrayIndex(parts.at(-1) as string) && JSON.stringify(parts.slice(0, -1));
  const lists = new Set(items.filter(({ style }) => style.includes(word)).map(listOf));
  lists.delete(false);
  return (item) => lists.has(listOf(item));
}

function headerFor(parts: readonly string[], key: Key): string {
  const header = parts.join("/");
  const isReadable = !/\p{Cc}/u.test(header) && headerOf(`[${header}]`) === header;
  if (isReadable && JSON.stringify(partsOfHeader(header)) === JSON.stringify(parts)) return header;
  throw cannotHold("INI", key.name, "its parts do not make a section's name");
}
