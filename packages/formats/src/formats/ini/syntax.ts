// The pieces of one line of INI.
import { escapeUnits, isWindowsPath } from "../../text/escapes.js";
import type { IniDialect } from "./dialect.js";

/** A double-quoted name, then `=`. */
const QUOTED_NAME = /^("[^"\\]*(?:\\.[^"\\]*)*")\s*=/;
const QUOTED_VALUE = /^("[^"\\]*(?:\\.[^"\\]*)*"|"[^"]*"|'[^']*')\s*([;#].*)?$/s;
/** What hides a comment sign, or else one. `#` must stand alone, to spare `#fff` and `Room #5`. */
const HIDDEN_OR_COMMENT = /\\.|"[^"\\]*(?:\\.[^"\\]*)*"|(?<!\w)'[^']*'|(\s;|\s#(?:\s|$))/gs;
const FLAG = /^([\p{L}\p{N}_/.*-][^\s=;#]*)(?:\s+[;#].*)?$/su;
/** Escapes that no configuration means, unlike the folders `\bin`, `\files` and `\run`. */
const FOLDER = /(?<!\\)\\[bfr][a-z]/i;

const CUT = 'what follows " ;" or " # " is a comment. Put a value that has it in quotes.';
const KEPT = 'a "#" with no space after it starts no comment, and is part of the value.';
const RESPELLED = "escapes in double quotes are read as JSON's, and will be spelled otherwise.";

/** A line that is split at its separator. */
export interface Pair {
  readonly name: string;
  /** `=` or `:`, with the space before it. Empty for a name that stands alone. */
  readonly separator: string;
  /** All that follows the separator. */
  readonly rest: string;
}

/** A value, and how its line had it. */
export interface Value {
  readonly text: string;
  readonly quotes: "double" | "single" | "escaped" | undefined;
  /** Why another program might read another value. */
  readonly doubt: string | undefined;
}

/** The text between the brackets, if the line is a section's header. Brackets may nest, as in `[*.[ch]]`. */
export function headerOf(line: string): string | undefined {
  if (!line.startsWith("[")) return undefined;
  let depth = 0;
  for (const { 0: bracket, index } of line.matchAll(/[[\]]/g)) {
    depth += bracket === "[" ? 1 : -1;
    if (depth === 0) return endingAt(line, index);
  }
  return endingAt(line, line.indexOf("]"));
}

function endingAt(line: string, end: number): string | undefined {
  const isLast = end > 0 && /^\s*(?:[;#]|$)/.test(line.slice(end + 1));
  return (isLast && line.slice(1, end).trim()) || undefined;
}

/** `a/b` is the section `b` within `a`. A path, a URL and git's `branch "a/b"` are one part. */
export function partsOfHeader(header: string): string[] {
  const parts = header.split("/");
  const isNested =
    !/ ".*\/.*"$/s.test(header) && parts.every((part) => part && part === part.trim());
  return isNested ? parts : [header];
}

/** Undefined if the line is no setting. */
export function pairOf(line: string, dialect: IniDialect): Pair | undefined {
  const [quoted, name] = QUOTED_NAME.exec(line) ?? [];
  if (quoted && name)
    return { name: unquote(name), separator: " =", rest: line.slice(quoted.length) };
  const flag = FLAG.exec(line)?.[1];
  if (flag && !flag.replace(/\[\w*:\w*\]/g, "").includes(":"))
    return { name: flag, separator: "", rest: "" };
  const at = separatorIn(line, dialect);
  if (at < 1 || line.startsWith("[")) return undefined;
  const bare = line.slice(0, at).trimEnd();
  return { name: bare, separator: line.slice(bare.length, at + 1), rest: line.slice(at + 1) };
}

/** A colon before the first `=` separates in `key: a=b`, and not in Samba's `idmap config * : backend = tdb`. */
function separatorIn(line: string, { indentContinues }: IniDialect): number {
  const equals = line.indexOf("=");
  const left = equals < 0 ? line : line.slice(0, equals);
  const [spaced, first] = [left.search(equals < 0 ? /:(?=\s|$)/ : /:\s/), left.indexOf(":")];
  if (first < 0) return equals;
  if (indentContinues) return first;
  if (equals < 0) return spaced < 0 ? first : spaced;
  if (spaced < 0) return /:\/\/.*\?|^\w+:\w+:\/\//.test(left) ? first : equals;
  const before = left.slice(0, spaced);
  const signsOfName = [/\s/.test(before.trim()), /\s$/.test(before), /\s$/.test(left)];
  return signsOfName.filter(Boolean).length >= 2 ? equals : spaced;
}

/** The value in what follows a separator, without its quotes or comment. */
export function readValue(rest: string, { hasInlineComments }: IniDialect): Value {
  const [, quoted, comment] = QUOTED_VALUE.exec(rest.trim()) ?? [];
  if (quoted && (hasInlineComments || !comment)) {
    const text = unquote(quoted);
    const double = text === quoted.slice(1, -1) ? "double" : "escaped";
    const isRespelled =
      double === "escaped" && JSON.stringify(text) !== quoted && !/\\u00[01]/.test(quoted);
    return {
      text,
      quotes: quoted.startsWith("'") ? "single" : double,
      doubt: isRespelled ? RESPELLED : undefined,
    };
  }
  const end = hasInlineComments ? commentIn(rest) : undefined;
  const text = rest.slice(0, end).trim();
  const kept =
    hasInlineComments && /\s#(?![\da-f]{3,8}\b)[a-z][^"']*$/i.test(text.slice(-200))
      ? KEPT
      : undefined;
  return { text, quotes: undefined, doubt: end === undefined ? kept : CUT };
}

function commentIn(rest: string): number | undefined {
  for (const match of rest.matchAll(HIDDEN_OR_COMMENT)) if (match[1]) return match.index;
  return undefined;
}

/** Double quotes take JSON's escapes. A path, or text that makes no sense with them, is literal. */
function unquote(quoted: string): string {
  const inner = quoted.slice(1, -1);
  try {
    return isWindowsPath(inner) || FOLDER.test(inner) ? inner : JSON.parse(quoted);
  } catch {
    return inner;
  }
}

/** Any text in double quotes, such that it reads back the same. */
export function inQuotes(text: string): string {
  const literal = JSON.stringify(text);
  if (unquote(literal) === text) return literal;
  // It would pass for a path, as "C:" and a newline do.
  return `"${escapeUnits(text, /^.|["\\]|[^ -\uffff]/gs)}"`;
}

/** Whether some reader of INI would take this value for another, were it not in quotes. */
export function needsQuotes(value: string): boolean {
  return /^[\s"']|[\s\\]$|[;#\p{Cc}\u2028\u2029]/u.test(value);
}
