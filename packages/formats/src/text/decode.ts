import { TextDecoder } from "node:util";
import { KeygroveError } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import { faultAt } from "../errors.js";

/** A file: its text, its bytes, or a function that streams its bytes from the start on each call. */
export type Source = string | Uint8Array | (() => AsyncIterable<Uint8Array>);

/** How bytes become text. */
export interface DecodeOptions {
  /** A WHATWG label such as `"shift_jis"`. Default: what the file shows itself to be. */
  encoding?: string | undefined;
  /** Told of anything that was assumed, and of each kind of thing that an export will not give back. */
  onNotice?: ((message: string) => void) | undefined;
}

/** Decoded text without a byte-order mark, which can be read more than once. */
export type Text = () => AsyncIterable<string>;

type Bytes = () => AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

const HEAD_BYTES = 200;
const DECLARED = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)["']/;
/** Misread as UTF-8, Windows-1252 gives short runs of U+FFFD. Other scripts give long ones. */
const WESTERN_RUN = /^\uFFFD{1,3}$/;
/** Files that are not text in an encoding we read, by their first bytes in hex. */
const UNREADABLE: readonly [RegExp, string][] = [
  [/^(fffe0000|0000feff)/, "UTF-32. Save it as UTF-8"],
  [/^1f8b/, "compressed with gzip. Unpack it first"],
  [/^504b0304/, "a zip archive. Unpack it first"],
];

/** The one place where a file's bytes become text. */
export async function decode(source: Source, options: DecodeOptions): Promise<Text> {
  if (typeof source === "string") {
    return async function* () {
      yield source.replace(/^\uFEFF/, "");
    };
  }
  const bytes: Bytes = typeof source === "function" ? source : () => [source];
  const encoding =
    options.encoding ?? markedEncoding(await headOf(bytes)) ?? (await guess(bytes, options));
  return () => decodeAs(encoding, bytes);
}

async function headOf(bytes: Bytes): Promise<Buffer> {
  let head = Buffer.alloc(0);
  for await (const chunk of bytes()) {
    head = Buffer.concat([head, chunk.subarray(0, HEAD_BYTES)]);
    if (head.length >= HEAD_BYTES) break;
  }
  return head;
}

/** The encoding that a byte-order mark, UTF-16's zero bytes or an XML declaration gives away. */
function markedEncoding(head: Buffer): string | undefined {
  const start = head.toString("hex", 0, 4);
  const unreadable = UNREADABLE.find(([mark]) => mark.test(start));
  if (unreadable) throw new KeygroveError("INVALID_VALUE", `The file is ${unreadable[1]}.`);
  if (start.startsWith("efbbbf")) return "utf-8";
  if (/^(fffe|(?!00)..00..00)/.test(start)) return "utf-16le";
  if (/^(feff|00(?!00)..00)/.test(start)) return "utf-16be";
  // A declaration that could be read a byte at a time is not in UTF-16, whatever it claims.
  const declared = DECLARED.exec(head.toString("latin1"))?.[1];
  return declared && !/^(utf|ucs|unicode)/i.test(declared) ? declared : undefined;
}

/** UTF-8 if it all is. Else Windows-1252, unless the file looks like a mix or another script. */
async function guess(bytes: Bytes, { onNotice }: DecodeOptions): Promise<string> {
  if (await isUtf8(bytes)) return "utf-8";
  let [line, firstBadLine, isWestern] = [1, 0, true];
  for await (const text of decodeAs("utf-8", bytes, false)) {
    for (const [run] of text.matchAll(/\n|\P{ASCII}+/gu)) {
      if (run === "\n") line++;
      else isWestern &&= WESTERN_RUN.test(run);
      if (run.includes("\uFFFD")) firstBadLine ||= line;
    }
  }
  if (!isWestern) {
    const problem = "not UTF-8. Give --encoding, such as windows-1251, gbk or shift_jis.";
    throw faultAt(firstBadLine, problem);
  }
  onNotice?.(
    `Line ${firstBadLine} is not UTF-8, so the file is read as Windows-1252 (see --encoding).`,
  );
  return "windows-1252";
}

/** A last character that is cut short still counts as UTF-8, and is reported as a cut later. */
async function isUtf8(bytes: Bytes): Promise<boolean> {
  const decoder = decoderFor("utf-8", true);
  let beyondAscii = false;
  for await (const chunk of bytes()) {
    const text = attempt(() => decoder.decode(chunk, { stream: true }));
    if (text === undefined) return false;
    beyondAscii ||= /\P{ASCII}/u.test(text);
  }
  return beyondAscii || attempt(() => decoder.decode()) !== undefined;
}

async function* decodeAs(encoding: string, bytes: Bytes, fatal = true): AsyncGenerator<string> {
  const decoder = decoderFor(encoding, fatal);
  const refuse = (problem: string): never => {
    throw new KeygroveError("INVALID_VALUE", `The file ${problem} ${decoder.encoding}.`);
  };
  // Streaming also keeps Node 20 from decoding Windows-1252 as Latin-1, which loses € and “ ”.
  for await (const chunk of bytes()) {
    yield attempt(() => decoder.decode(chunk, { stream: true })) ?? refuse("is not valid");
  }
  yield attempt(() => decoder.decode()) ?? refuse("is cut short inside a character of");
}

function decoderFor(encoding: string, fatal: boolean): TextDecoder {
  const decoder = attempt(() => new TextDecoder(encoding, { fatal }));
  if (decoder) return decoder;
  const message = `Unknown encoding ${quote(encoding)}. Try utf-8, utf-16le or windows-1252.`;
  throw new KeygroveError("INVALID_ARGUMENT", message);
}

/** `TextDecoder` says no by throwing. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
