import { Key } from "@keygrove/core";
import { contentsOf, KeyCollector, ROOT } from "../../contents.js";
import { faultAt } from "../../errors.js";
import type { Contents, ReadContext } from "../../format.js";
import { isWindowsPath } from "../../text/escapes.js";
import { countLineEnds } from "../../text/lines.js";

const BLANK_OR_COMMENT = /[^\S\n]*(?:#[^\n]*)?(?:\n|$)/y;
const ASSIGNMENT = /[^\S\n]*(?:export[ \t]+)?([\p{L}\p{N}_.-]+)(?:[ \t]*=|:(?=[ \t]))/uy;
const EXPORT_ALONE = /[^\S\n]*export[ \t]+\w[\w \t]*(?:#[^\n]*)?\r?(?:\n|$)/y;
const OPENING_QUOTE = /[ \t]*(?=["'`])/y;
/** One of the pieces that a shell joins into a word, as in `'it'\''s'`. */
const QUOTED = /'[^']*'|`[^`]*`|"[^"\\]*(?:\\.[^"\\]*)*"|\\'/sy;
/** dotenv strips the outer quotes of a line, whatever is between them. */
const OUTER_QUOTES = /(["'`])([^\n]*?)\1(?:[ \t]+#[^\n]*|[^\S\n]*)(?:\n|$)/y;
const REST_OF_LINE = /[^\n]*\n?/y;
const ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r" };
/** What a shell or dotenv-expand would replace. */
const REFERENCE = /(?<!\\)(?:\$[{(A-Za-z_]|`)|^~(?:\/|$)/;

/** A value, as the quoted or bare pieces that it is written in. */
type Pieces = readonly string[];

/** A position in a text, and its line. */
class Cursor {
  readonly #text: string;
  #offset = 0;
  line = 1;

  constructor(text: string) {
    this.#text = text;
  }

  get done(): boolean {
    return this.#offset >= this.#text.length;
  }

  /** Moves past a sticky `pattern`, if it matches here. */
  take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#offset;
    const match = pattern.exec(this.#text);
    if (match) {
      this.#offset = pattern.lastIndex;
      this.line += countLineEnds(match[0]);
    }
    return match;
  }

  /** What `read` gives. If that is nothing, the position is as before. */
  attempt<T>(read: (cursor: Cursor) => T | undefined): T | undefined {
    const before = [this.#offset, this.line] as const;
    const result = read(this);
    if (result === undefined) [this.#offset, this.line] = before;
    return result;
  }
}

/** The keys of a `.env` file. */
export function readEnv(text: string, { at = ROOT, notices, budget }: ReadContext): Contents {
  const cursor = new Cursor(text.includes("\n") ? text : text.replaceAll("\r", "\n"));
  const keys = new KeyCollector(budget);
  while (!cursor.done) {
    if (cursor.take(BLANK_OR_COMMENT)) continue;
    const { line } = cursor;
    if (cursor.take(EXPORT_ALONE)) {
      notices.add(line, "an export without a value is passed over.");
      continue;
    }
    const name = cursor.take(ASSIGNMENT)?.[1];
    if (name === undefined) throw faultAt(line, "expected NAME=value or a comment.");
    const pieces = cursor.take(OPENING_QUOTE) ? takeQuoted(cursor) : takeBare(cursor);
    if (pieces.some((piece) => !/^['`]/.test(piece) && REFERENCE.test(piece))) {
      notices.add(
        line,
        "a reference such as $NAME or ~ is not expanded. It is now literal text, also in an export.",
        name,
      );
    }
    if (/^[^"'`].*#/.test(pieces[0] ?? ""))
      notices.add(
        line,
        'a "#" with no space before it is part of the value, as in a shell. dotenv would cut it there.',
        name,
      );
    keys.setAt(line, () => new Key(at.child(name), pieces.map(unquote).join("")), notices);
  }
  return contentsOf(at, keys.toArray());
}

function takeBare(cursor: Cursor): Pieces {
  const [value = ""] = (cursor.take(REST_OF_LINE)?.[0] ?? "").split(/[ \t]#/, 1);
  return [value.trim()];
}

function takeQuoted(cursor: Cursor): Pieces {
  const word = cursor.attempt(takeWord);
  if (word) return word;
  const [, mark, inner] = cursor.take(OUTER_QUOTES) ?? [];
  if (mark) return [mark + inner + mark];
  throw faultAt(cursor.line, "a quote is not closed, or there is text after it.");
}

/** Quoted pieces up to the end of a line, as a shell reads them. */
function takeWord(cursor: Cursor): Pieces | undefined {
  const pieces: string[] = [];
  for (let piece = cursor.take(QUOTED); piece; piece = cursor.take(QUOTED)) pieces.push(piece[0]);
  const end = cursor.take(BLANK_OR_COMMENT)?.[0];
  if (pieces.length === 0 || end === undefined) return undefined;
  // `"{"a": "#fff"}"` has no comment.
  if (/^#.*["'`]\s*$/.test(end)) return undefined;
  // Where the line itself ends in a bare LF, a CRLF within the quotes is data.
  return /(?<!\r)\n$/.test(end) ? pieces : pieces.map((piece) => piece.replaceAll("\r\n", "\n"));
}

function unquote(piece: string, index: number): string {
  if (piece === "\\'" && index > 0) return "'";
  if (!/^["'`]/.test(piece)) return piece;
  const inner = piece.slice(1, -1);
  if (!piece.startsWith('"') || isWindowsPath(inner)) return inner;
  return inner.replace(/\\([nr"\\$`])/g, (_, escaped: string) => ESCAPES[escaped] ?? escaped);
}
