import { isArrayIndex, Key } from "@keygrove/core";
import { contentsOf, KeyCollector, ROOT } from "../contents.js";
import { FlatNames, withoutMarkers } from "../documents/flat-names.js";
import { partsBelow } from "../documents/nest.js";
import { TextValues } from "../documents/plain-text.js";
import { cannotHold, faultAt } from "../errors.js";
import type { Contents, Format, ReadContext, WriteContext } from "../format.js";
import { endsInBackslash, escapeUnits } from "../text/escapes.js";
import { linesOf, wholeText } from "../text/lines.js";

const LEADING_SPACE = /^[ \t\f]+/;
const NAME_AND_SEPARATOR = /^([^\\=: \t\f]*(?:\\.[^\\=: \t\f]*)*)[ \t\f]*[=:]?[ \t\f]*/s;
const CONTROLS: Readonly<Record<string, string>> = { t: "\t", n: "\n", r: "\r", f: "\f" };

/** Java's `.properties`, as `Properties.load` reads it. A name is one part, dots and all. */
export const properties: Format = {
  lossless: false,
  read: async (text, context) => readProperties(await wholeText(text, context.budget), context),
  write: writeProperties,
};

function readProperties(text: string, { at = ROOT, notices, budget }: ReadContext): Contents {
  const keys = new KeyCollector(budget);
  for (const [line, entry] of logicalLines(linesOf(text, budget))) {
    const [start = "", written = ""] = NAME_AND_SEPARATOR.exec(entry) ?? [];
    const [name, value] = [unescaped(written, line), unescaped(entry.slice(start.length), line)];
    keys.setAt(line, () => new Key(at.child(name), value), notices);
  }
  return contentsOf(at, keys.toArray());
}

/** Each entry with the lines that backslashes join to it, and the number of its first. */
function* logicalLines(lines: readonly string[]): Generator<[number, string]> {
  const trimmed = (index: number): string => (lines[index] ?? "").replace(LEADING_SPACE, "");
  for (let index = 0; index < lines.length; index++) {
    const number = index + 1;
    let [entry, last] = ["", trimmed(index)];
    if (/^[#!]/.test(last)) continue;
    for (; endsInBackslash(last); last = trimmed(++index)) entry += last.slice(0, -1);
    if (entry + last !== "") yield [number, entry + last];
  }
}

function unescaped(written: string, line: number): string {
  return written.replace(/\\(u[\da-fA-F]{4}|.)/gs, (_, escaped: string) => {
    if (escaped === "u")
      throw faultAt(line, "\\u needs four hex digits. Write a backslash as \\\\.");
    if (escaped.length > 1) return String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
    return CONTROLS[escaped] ?? escaped;
  });
}

async function* writeProperties(
  keys: AsyncIterable<Key>,
  context: WriteContext,
): AsyncGenerator<string> {
  const [names, values] = [new FlatNames(), new TextValues("properties")];
  let text = "";
  for await (const key of withoutMarkers(keys)) {
    const parts = partsBelow(context.prefix, key, "properties");
    if (parts.length === 0)
      throw cannotHold("properties", key.name, "the prefix's own key has no name");
    const name = parts.reduce(joinPart);
    names.claim(name, key, parts);
    text += `${escaped(name, /[\\=: ]|^[#!]/g)}=${escaped(values.of(key), /\\|^ /g)}\n`;
  }
  names.report(context.onNotice);
  values.report(context.onNotice);
  yield text;
}

/** As Spring binds them: `db.hosts[0]`. */
function joinPart(name: string, part: string): string {
  return isArrayIndex(part) ? `${name}[${part.replace(/^#_*/, "")}]` : `${name}.${part}`;
}

/** In ASCII, which reads the same whether Java takes the file for Latin-1 or for UTF-8. */
function escaped(text: string, special: RegExp): string {
  const visible = text
    .replace(special, "\\$&")
    .replace(/[\t\n\r\f]/g, (control) => JSON.stringify(control).slice(1, -1));
  return escapeUnits(visible, /[^ -~]/g);
}
