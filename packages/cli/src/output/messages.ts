import { paint } from "./colour.js";
import { escapeControls, escapeForTerminal } from "./escape.js";

const notes = new Set<string>();

/** Tells the user something, as one line on stderr. */
export function say(message: string): void {
  writeLine(oneLine(message));
}

/** Keeps a message for `sayNotes`, since a fault must stay the only line. */
export function note(message: string): void {
  notes.add(message);
}

/** Says what was noted, unless there has been a fault. */
export function sayNotes(): void {
  if (process.exitCode !== 2) for (const message of notes) say(message);
  notes.clear();
}

/** Ends with exit code 1: not found, condition not met, or stores differ. */
export function reportUnmet(message: string): void {
  process.exitCode = 1;
  say(message);
}

/** Ends with exit code 2, and one line that says why. */
export function reportFault(thrown: unknown, advice = ""): void {
  process.exitCode = 2;
  const message = thrown instanceof Error ? thrown.message : String(thrown);
  // A URL in the wrong place is echoed as an unknown command, option or file.
  const safe = message
    .replace(/(:\/\/?[^\s:/@]*:)\S*@/g, "$1***@")
    .replace(/([?&]\w*password=)[^\s&'"]*/gi, "$1***");
  writeLine(`${paint(process.stderr, "red", "keygrove:")} ${oneLine(`${safe} ${advice}`)}`);
}

/** `1 key`, `1,200 keys`. */
export function countOf(amount: number, noun = "key"): string {
  return `${withCommas(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

/** `1,200`, without the cost of loading `Intl`. */
export function withCommas(amount: number): string {
  return String(amount).replace(/\B(?=(\d{3})+$)/g, ",");
}

function oneLine(message: string): string {
  return escapeForTerminal(escapeControls(message.trim().replaceAll("\n", " ")));
}

function writeLine(line: string): void {
  // Unlike a write to the stream, the console does not throw when stderr is closed.
  console.error("%s", line);
}
