import { asText, isLongerThan } from "./utf8.js";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
/** Characters that are escaped, or joined into one string, at a time. */
const CHUNK_LENGTH = 16 * 1024;
/** Up to this length, copying a string here beats a call of `JSON.stringify`. */
const SHORT_STRING = 256;
/** A multiple of three, so that only the last piece of Base64 is padded. */
const BASE64_PIECE = 3 * 2048;

/** The memory of the last buffer that finished. A getter may encode too, so it is taken, not shared. */
let spare: Uint8Array | undefined;

/**
 * JSON text in the making, written as `JSON.stringify` would. It measures long input before it reads
 * it, and stops within a chunk of having more characters than its limit has bytes.
 *
 * Concatenating each token would be slower and take many times the memory. So a chunk is gathered as
 * ASCII bytes, plus the strings that are long or not plain ASCII and the offsets where they belong.
 */
export class JsonBuffer {
  readonly #chunks: string[] = [];
  readonly #ascii: Uint8Array;
  #asciiLength = 0;
  #insertions: { readonly offset: number; readonly json: string }[] = [];
  #insertedLength = 0;
  #flushedLength = 0;
  #limit: number;
  readonly #tooLarge: () => Error;

  constructor(limit: number, tooLarge: () => Error) {
    this.#ascii = spare ?? new Uint8Array(CHUNK_LENGTH);
    spare = undefined;
    this.#limit = limit;
    this.#tooLarge = tooLarge;
  }

  /** The characters written so far. */
  get length(): number {
    return this.#flushedLength + this.#asciiLength + this.#insertedLength;
  }

  /** No more characters than this can still fit. */
  get remaining(): number {
    return this.#limit - this.length;
  }

  /** Throws unless `count` more characters can fit. */
  requireRoom(count: number): void {
    if (count > this.remaining) throw this.#tooLarge();
  }

  /** Counts `count` bytes against the limit without writing them. */
  setAside(count: number): void {
    this.requireRoom(count);
    this.#limit -= count;
  }

  /** Writes one ASCII character, given by its code. */
  byte(code: number): void {
    this.#asciiFor(1)[this.#asciiLength++] = code;
  }

  /** Writes ASCII text, shorter than a chunk, as it is. */
  token(text: string): void {
    const ascii = this.#asciiFor(text.length);
    let end = this.#asciiLength;
    for (let at = 0; at < text.length; at++) ascii[end++] = text.charCodeAt(at);
    this.#asciiLength = end;
  }

  /** Writes any text as it is. */
  raw(json: string): void {
    this.#insertions.push({ offset: this.#asciiLength, json });
    this.#insertedLength += json.length;
    if (this.#insertedLength > CHUNK_LENGTH) this.#flush();
  }

  /** Writes `text` quoted and escaped. */
  string(text: string): void {
    if (text.length <= SHORT_STRING && this.#tryPlainString(text)) return;
    if (text.length <= CHUNK_LENGTH) this.raw(JSON.stringify(text));
    else this.#longString(text);
  }

  /** Writes `bytes` in Base64, without quotes. */
  base64(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; at += BASE64_PIECE) {
      const piece = bytes.subarray(at, at + BASE64_PIECE);
      this.raw(btoa(Reflect.apply(String.fromCharCode, undefined, piece)));
    }
  }

  /** The text, if its bytes are within the limit. The buffer must not be used afterwards. */
  finish(): string {
    const last = this.#currentChunk();
    spare = this.#ascii;
    const text = this.#chunks.length === 0 ? last : [...this.#chunks, last].join("");
    if (isLongerThan(text, this.#limit)) throw this.#tooLarge();
    return text;
  }

  /** Writes nothing, and says so, unless all of `text` is ASCII that needs no escape. */
  #tryPlainString(text: string): boolean {
    const ascii = this.#asciiFor(text.length + 2);
    let end = this.#asciiLength;
    ascii[end++] = QUOTE;
    for (let at = 0; at < text.length; at++) {
      const unit = text.charCodeAt(at);
      if (unit < 0x20 || unit >= 0x80 || unit === QUOTE || unit === BACKSLASH) return false;
      ascii[end++] = unit;
    }
    ascii[end++] = QUOTE;
    this.#asciiLength = end;
    return true;
  }

  /** A slice at a time, as escapes can make it six times as long. */
  #longString(text: string): void {
    this.requireRoom(text.length);
    this.byte(QUOTE);
    for (let start = 0, end = 0; start < text.length; start = end) {
      const splitsPair = (text.codePointAt(start + CHUNK_LENGTH - 1) ?? 0) > 0xffff;
      end = start + CHUNK_LENGTH + Number(splitsPair);
      this.raw(JSON.stringify(text.slice(start, end)).slice(1, -1));
    }
    this.byte(QUOTE);
  }

  /** The ASCII bytes, with room for `count` more. */
  #asciiFor(count: number): Uint8Array {
    if (this.#asciiLength + count > CHUNK_LENGTH) this.#flush();
    return this.#ascii;
  }

  #flush(): void {
    this.requireRoom(0);
    this.#flushedLength = this.length;
    this.#chunks.push(this.#currentChunk());
    this.#asciiLength = 0;
    this.#insertions = [];
    this.#insertedLength = 0;
  }

  #currentChunk(): string {
    const ascii = asText(this.#ascii.subarray(0, this.#asciiLength));
    if (this.#insertions.length === 0) return ascii;
    const pieces: string[] = [];
    let start = 0;
    for (const { offset, json } of this.#insertions) {
      pieces.push(ascii.slice(start, offset), json);
      start = offset;
    }
    pieces.push(ascii.slice(start));
    return pieces.join("");
  }
}
