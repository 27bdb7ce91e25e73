import { paint, type Style } from "./colour.js";
import { escapeForTerminal } from "./escape.js";
import { reportFault } from "./messages.js";

/** Text, or text in a style. */
export type Span = string | readonly [Style, string];

const BUFFER_SIZE = 64 * 1024;
let buffered = "";

process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  // A closed pipe means that the reader, such as `head`, has all that it wants.
  if (error.code !== "EPIPE") reportFault(`Cannot write the output: ${error.message}`);
  process.exit();
});

/** Prints data. On a terminal, control characters are escaped. Await it, or memory fills up. */
export async function print(...spans: Span[]): Promise<void> {
  buffered += spans.map(render).join("");
  if (process.stdout.isTTY || buffered.length >= BUFFER_SIZE) await flush();
}

/** Prints data and a newline. */
export function printLine(...spans: Span[]): Promise<void> {
  return print(...spans, "\n");
}

/** Prints bytes as they are; for a terminal, with all but printable ASCII as `\xNN`. */
export async function printBytes(bytes: Uint8Array): Promise<void> {
  if (!process.stdout.isTTY) return write(bytes);
  const hex = (byte: string): string => `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`;
  const text = Buffer.from(bytes).toString("latin1");
  await printLine(text.replace(/[^ -~\n]/g, hex));
}

/** Writes what `print` has held back. */
export async function flush(): Promise<void> {
  const text = buffered;
  buffered = "";
  if (text) await write(text);
}

function render(span: Span): string {
  if (typeof span !== "string") return paint(process.stdout, span[0], render(span[1]));
  return process.stdout.isTTY ? escapeForTerminal(span) : span;
}

function write(data: string | Uint8Array): Promise<void> {
  // After a failed write it stays pending, while the error listener ends the process.
  return new Promise((resolve) => process.stdout.write(data, (error) => error || resolve()));
}
