import { faultAt } from "../../errors.js";
import type { Notices } from "../../notices.js";
import { endsInBackslash } from "../../text/escapes.js";
import type { IniDialect } from "./dialect.js";
import { headerOf, type Pair, pairOf, readValue, type Value } from "./syntax.js";

/** One name and its value. */
export interface Setting extends Pick<Pair, "name">, Pick<Value, "quotes"> {
  readonly line: number;
  /** With the space on either side of it. */
  readonly separator: string;
  readonly value: string;
  /** Indented lines continue it: `"block"` if it starts below its name, else `"hanging"`. */
  readonly layout: "block" | "hanging" | undefined;
}

/** One header and the settings up to the next. The first section has no header. */
export interface Section {
  readonly header: string | undefined;
  readonly line: number;
  readonly settings: Setting[];
}

const DIRECTIVE = /^[!%@.]include\w*\s+[^\s=]/i;
/** `name=value` or `two words = value`, and not `requests>=2` or `run --least=80`. */
const ASSIGNMENT = /^[\w.](?:[\w.[\]-]*|[\w .*:-]*\s)=(?!=)/;
const WINDOWS_FOLDER = /^(?:[a-z]:|\\\\|%\w+%|\.\.?\\)/i;

/** Reads the lines of a file into sections. */
export class IniParser {
  readonly #lines: readonly string[];
  readonly #dialect: IniDialect;
  readonly #notices: Notices | undefined;
  /** The index of the next line, and so the number of the last one. */
  #next = 0;

  constructor(lines: readonly string[], dialect: IniDialect, notices?: Notices) {
    this.#lines = lines;
    this.#dialect = dialect;
    this.#notices = notices;
  }

  sections(): Section[] {
    const sections: Section[] = [{ header: undefined, line: 1, settings: [] }];
    while (this.#next < this.#lines.length) {
      const raw = this.#lines[this.#next++] as string;
      const [line, content] = [this.#next, raw.trim()];
      if (!isContent(content)) continue;
      const header = headerOf(content);
      if (header) sections.push({ header, line, settings: [] });
      else if (DIRECTIVE.test(content))
        this.#notices?.add(line, "an include is passed over. Import its files apart.");
      else sections.at(-1)?.settings.push(this.#setting(content, indentOf(raw)));
    }
    return sections;
  }

  #setting(content: string, indent: number): Setting {
    const line = this.#next;
    const pair = pairOf(content, this.#dialect);
    if (!pair) throw faultAt(line, "not INI: expected name = value, [section] or a comment.");
    const { name } = pair;
    const separator = pair.separator + (pair.separator && /^\s/.test(pair.rest) ? " " : "");
    if (!separator)
      return { line, name, separator, value: "", quotes: undefined, layout: undefined };

    const rest = this.#toClosingQuote(this.#joined(pair.rest, indent));
    const { text, quotes, doubt } = readValue(rest, this.#dialect);
    if (doubt) this.#notices?.add(line, doubt, name);
    const first = quotes ? rest.trim() : text;
    const more = this.#indented(first, indent);
    if (more.length === 0) return { line, name, separator, value: text, quotes, layout: undefined };
    const value = (first ? [first, ...more] : more).join("\n").trimStart();
    return { line, name, separator, value, quotes: undefined, layout: first ? "hanging" : "block" };
  }

  /** `start`, and the lines that backslashes join to it. */
  #joined(start: string, indent: number): string {
    const { backslashJoins } = this.#dialect;
    const pieces: string[] = [];
    let last = start;
    while (backslashJoins !== false && endsInBackslash(last)) {
      let at = this.#next;
      while (/^\s*[;#]/.test(this.#lines[at] ?? "")) at++;
      const next = this.#lines[at] ?? "";
      if (!next.trim() || headerOf(next.trimEnd())) break;
      const isJoined = backslashJoins || pieces.length > 0 || this.#looksJoined(last, next, indent);
      if (!isJoined) break;
      const piece = last.slice(0, -1);
      const isSpaced = backslashJoins || /\s/.test(piece.slice(-1) + next[0]);
      pieces.push(piece.trimEnd() + (isSpaced ? " " : ""));
      [last, this.#next] = [next.trim(), at + 1];
    }
    return pieces.join("") + last;
  }

  /** Whether a backslash goes on to the next line, rather than end a folder as in `C:\temp\`. */
  #looksJoined(last: string, next: string, indent: number): boolean {
    const value = last.trim();
    if (/\s\\$/.test(value) || value.split('"').length % 2 === 0) return true;
    if (WINDOWS_FOLDER.test(value)) return false;
    return indentOf(next) > indent || !pairOf(next.trim(), this.#dialect)?.separator;
  }

  /** PHP's quoted values span lines. */
  #toClosingQuote(start: string): string {
    if (this.#dialect.indentContinues || !/^\s*"[^"]*$/.test(start)) return start;
    let end = this.#next;
    while (this.#lines[end]?.includes('"') === false) end++;
    if (!/^[^"]*"\s*$/.test(this.#lines[end] ?? "")) return start;
    const lines = this.#lines.slice(this.#next, end + 1);
    this.#next = end + 1;
    return [start, ...lines].join("\n");
  }

  /** The lines that continue a value by their indentation, with the blank ones between them. */
  #indented(first: string, indent: number): string[] {
    const lines: string[] = [];
    let blanks = 0;
    for (let at = this.#next; at < this.#lines.length; at++) {
      const raw = this.#lines[at] as string;
      const content = raw.trim();
      if (content === "") blanks++;
      if (!isContent(content)) continue;
      if (indentOf(raw) <= indent) break;
      if (lines.length === 0 && !this.#continues(first, at, indent)) break;
      for (; blanks > 0; blanks--) lines.push("");
      lines.push(content);
      this.#next = at + 1;
    }
    return lines;
  }

  /** Python takes any deeper line for more of the value. Most other programs ignore indentation. */
  #continues(first: string, from: number, indent: number): boolean {
    const { indentContinues, backslashJoins } = this.#dialect;
    if (indentContinues) return true;
    const content = (this.#lines[from] as string).trim();
    if (headerOf(content)) return false;
    if (first === "" || ASSIGNMENT.test(first) || !ASSIGNMENT.test(content)) return true;
    // systemd is known to ignore indentation.
    if (backslashJoins) return false;
    if (!this.#areSettings(from, indent)) return true;
    this.#notices?.add(
      from + 1,
      "it is indented deeper than the setting above, but is read as a setting of its own.",
    );
    return false;
  }

  /** Whether each line from here that is deeper than `indent` could stand by itself. */
  #areSettings(from: number, indent: number): boolean {
    for (let at = from; at < this.#lines.length; at++) {
      const raw = this.#lines[at] as string;
      const content = raw.trim();
      if (!isContent(content)) continue;
      if (indentOf(raw) <= indent || headerOf(content) || endsInBackslash(content)) break;
      if (!DIRECTIVE.test(content) && !pairOf(content, this.#dialect)) return false;
    }
    return true;
  }
}

function isContent(trimmed: string): boolean {
  return !/^(?:[;#]|$)/.test(trimmed);
}

function indentOf(line: string): number {
  return line.search(/\S/);
}
