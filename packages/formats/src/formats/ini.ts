import { Key, type KeyPath } from "@keygrove/core";
import { contentsOf, KeyCollector, ROOT } from "../contents.js";
import { isEmptyRecord } from "../documents/data.js";
import { partsBelow } from "../documents/nest.js";
import { TextValues } from "../documents/plain-text.js";
import { cannotHold, faultAt } from "../errors.js";
import type { Contents, Format, WriteContext } from "../format.js";
import { isWindowsPath } from "../text/escapes.js";
import { wholeText } from "../text/lines.js";

const SECTION = /^\[([^\]]*)\]\s*(?:[;#].*)?$/s;
/** A double-quoted name, then `=`. */
const QUOTED_NAME = /^("[^"\\]*(?:\\.[^"\\]*)*")\s*=/;
const QUOTED_VALUE = /^("[^"\\]*(?:\\.[^"\\]*)*"|"[^"]*"|'[^']*')\s*(?:[;#].*)?$/s;
/** `#` must stand alone, to spare `#fff` and `Room #5`. */
const INLINE_COMMENT = /\s;|\s#(?:\s|$)/;

interface Setting {
  readonly line: number;
  readonly indent: number;
  readonly section: readonly string[];
  readonly name: string;
  /** The first line's value, and the indented lines that continue it. */
  readonly lines: string[];
}

/** INI. `[a/b]` is the section `b` within `a`, and every value is text. */
export const ini: Format = {
  lossless: false,
  read: async (text, at = ROOT) => readIni(await wholeText(text), at),
  write: writeIni,
};

function readIni(text: string, at: KeyPath): Contents {
  const { settings, emptySections } = parseIni(text);
  const keys = new KeyCollector();
  for (const { line, section, name, lines } of settings) {
    const value = (lines[0] === "" ? lines.slice(1) : lines).join("\n");
    keys.addAt(line, () => new Key(at.child(...section, name), value));
  }
  for (const [section, line] of emptySections) {
    keys.addAt(line, () => new Key(at.child(...section.split("/")), {}));
  }
  return contentsOf(at, keys.toArray());
}

function parseIni(text: string): { settings: Setting[]; emptySections: Map<string, number> } {
  const settings: Setting[] = [];
  const headers = new Map<string, number>();
  let section: string[] = [];
  let last: Setting | undefined;
  for (const [index, raw] of text.split("\n").entries()) {
    const [line, content, indent] = [index + 1, raw.trim(), raw.search(/\S/)];
    if (/^([;#]|$)/.test(content)) continue;
    const header = SECTION.exec(content)?.[1]?.trim();
    const pair = header === undefined ? splitPair(content) : undefined;
    if (header) {
      [section, last] = [header.split("/"), undefined];
      headers.set(header, line);
    } else if (last && indent > last.indent && (!pair || continues(last, content))) {
      last.lines.push(content);
    } else if (pair) {
      last = { line, indent, section, name: pair[0], lines: [pair[1]] };
      settings.push(last);
    } else {
      throw faultAt(line, "not INI: expected name = value, [section] or a comment.");
    }
  }
  for (const setting of settings) headers.delete(setting.section.join("/"));
  return { settings, emptySections: headers };
}

/** Whether an indented line with a separator, such as `requests>=2`, is still part of a value. */
function continues({ lines }: Setting, content: string): boolean {
  return lines.length > 1 || (lines[0] === "" && !/^[\w.-]+\s*=(?!=)/.test(content));
}

function splitPair(content: string): [string, string] | undefined {
  const quoted = QUOTED_NAME.exec(content);
  if (quoted?.[1]) return [unquote(quoted[1]), readValue(content.slice(quoted[0].length))];
  const spaced = content.search(/=|:(?=\s|$)/);
  const at = spaced >= 0 ? spaced : content.indexOf(":");
  if (at < 1 || content.startsWith("[")) return undefined;
  return [content.slice(0, at).trim(), readValue(content.slice(at + 1))];
}

function readValue(written: string): string {
  const quoted = QUOTED_VALUE.exec(written.trim())?.[1];
  if (quoted) return unquote(quoted);
  const comment = written.search(INLINE_COMMENT);
  return (comment < 0 ? written : written.slice(0, comment)).trim();
}

/** Double quotes take JSON's escapes. Text that makes no sense with them is literal. */
function unquote(quoted: string): string {
  const inner = quoted.slice(1, -1);
  try {
    return isWindowsPath(inner) ? inner : JSON.parse(quoted);
  } catch {
    return inner;
  }
}

async function* writeIni(keys: AsyncIterable<Key>, context: WriteContext): AsyncGenerator<string> {
  const values = new TextValues("INI");
  const sections = new Map<string, string[]>([["", []]]);
  for await (const key of keys) {
    const parts = partsBelow(context.prefix, key, "INI");
    if (parts.length === 0) throw cannotHold("INI", key.name, "the prefix's own key has no name");
    const name = isEmptyRecord(key.value) ? undefined : parts.pop();
    if (parts.some((part) => /^$|^\s|\s$|[/\]\p{Cc}]/u.test(part))) {
      throw cannotHold("INI", key.name, "its parts do not make a section's name");
    }
    const lines = sections.get(parts.join("/")) ?? [];
    sections.set(parts.join("/"), lines);
    if (name !== undefined) lines.push(settingText(name, values.of(key)));
  }
  values.report(context.onNotice);
  yield [...sections]
    .map(([section, lines]) => (section ? `[${section}]\n` : "") + lines.join(""))
    .filter(Boolean)
    .join("\n");
}

function settingText(name: string, value: string): string {
  const left = /^$|^[\s[]|\s$|[=:;#"\p{Cc}]/u.test(name) ? quoted(name) : name;
  const right = /^[\s"']|[\s\\]$|[;#\p{Cc}\u2028\u2029]/u.test(value) ? quoted(value) : value;
  return value === "" ? `${left} =\n` : `${left} = ${right}\n`;
}

function quoted(text: string): string {
  const literal = JSON.stringify(text);
  // "C:" and a newline would be read back as the path C:\n.
  return isWindowsPath(literal.slice(1)) ? literal.replace(":", "\\u003a") : literal;
}
