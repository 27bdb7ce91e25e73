import { Key, type KeyPath } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import { contentsOf, KeyCollector, ROOT } from "../contents.js";
import { partsBelow } from "../documents/nest.js";
import { TextValues } from "../documents/plain-text.js";
import { cannotHold, faultAt } from "../errors.js";
import type { Contents, Format, WriteContext } from "../format.js";
import { isWindowsPath } from "../text/escapes.js";
import { countLineEnds, rawText } from "../text/lines.js";

const BLANK_OR_COMMENT = /[^\S\n]*(?:#[^\n]*)?(?:\n|$)/y;
const ASSIGNMENT = /[^\S\n]*(?:export[ \t]+)?([\p{L}\p{N}_.-]+)[ \t]*=/uy;
const OPENING_QUOTE = /[ \t]*(?=["'`])/y;
/** One of the pieces that a shell joins into a word, as in `'it'\''s'`. */
const QUOTED = /'[^']*'|`[^`]*`|"[^"\\]*(?:\\.[^"\\]*)*"|\\'/sy;
const REST_OF_LINE = /[^\n]*\n?/y;
const ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r" };
const SHELL_NAME = /^[A-Za-z_]\w*$/;

/** `.env` files. Nothing is expanded on the way in, and nothing can be on the way out. */
export const env: Format = {
  lossless: false,
  read: async (text, at = ROOT) => readEnv(await rawText(text), at),
  write: writeEnv,
};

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
}

function readEnv(text: string, at: KeyPath): Contents {
  const cursor = new Cursor(text.includes("\n") ? text : text.replaceAll("\r", "\n"));
  const keys = new KeyCollector();
  while (!cursor.done) {
    if (cursor.take(BLANK_OR_COMMENT)) continue;
    const { line } = cursor;
    const name = cursor.take(ASSIGNMENT)?.[1];
    if (name === undefined) throw faultAt(line, "expected NAME=value or a comment.");
    const value = cursor.take(OPENING_QUOTE) ? takeQuoted(cursor) : takeBare(cursor);
    keys.addAt(line, () => new Key(at.child(name), value));
  }
  return contentsOf(at, keys.toArray());
}

function takeBare(cursor: Cursor): string {
  const [value = ""] = (cursor.take(REST_OF_LINE)?.[0] ?? "").split(/[ \t]#/, 1);
  return value.trim();
}

function takeQuoted(cursor: Cursor): string {
  const { line } = cursor;
  const pieces: string[] = [];
  for (let piece = cursor.take(QUOTED); piece; piece = cursor.take(QUOTED)) pieces.push(piece[0]);
  const end = cursor.take(BLANK_OR_COMMENT)?.[0];
  if (pieces.length === 0 || end === undefined) {
    throw faultAt(line, "a quote is not closed, or there is text after it.");
  }
  // Where the line itself ends in a bare LF, a CRLF within the quotes is data.
  const literal = /(?<!\r)\n$/.test(end);
  return pieces.map((piece) => unquote(literal ? piece : piece.replaceAll("\r\n", "\n"))).join("");
}

function unquote(piece: string): string {
  if (piece === "\\'") return "'";
  const inner = piece.slice(1, -1);
  if (!piece.startsWith('"') || isWindowsPath(inner)) return inner;
  return inner.replace(/\\([nr"\\$`])/g, (_, escaped: string) => ESCAPES[escaped] ?? escaped);
}

async function* writeEnv(keys: AsyncIterable<Key>, context: WriteContext): AsyncGenerator<string> {
  const values = new TextValues("env");
  let text = "";
  for await (const key of keys) {
    const name = partsBelow(context.prefix, key, "env").join("/");
    if (!SHELL_NAME.test(name)) {
      throw cannotHold("env", key.name, "below the prefix it is not a variable's name");
    }
    const value = values.of(key);
    if (value.includes("\0")) throw cannotHold("env", key.name, "it holds a NUL");
    if (["'", '"', "\n"].every((character) => value.includes(character))) {
      context.onNotice(
        `${quote(key.name)} has both kinds of quote and a line break. A shell reads that right; ` +
          "a parser without escapes, such as node --env-file, takes its later lines for variables.",
      );
    }
    text += `${name}=${shellWord(value)}\n`;
  }
  values.report(context.onNotice);
  yield text;
}

/** The quoting that a POSIX shell and the dotenv parsers most nearly agree on. */
function shellWord(value: string): string {
  if (/^[\w@%+=:,./-]*$/.test(value)) return value;
  return value.includes("'") ? `"${value.replace(/["\\$`]/g, "\\$&")}"` : `'${value}'`;
}
