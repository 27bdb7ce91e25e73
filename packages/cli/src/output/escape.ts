/** Control characters but tab and newline, and the marks that reorder text on a screen. */
const UNSAFE_FOR_TERMINAL = /[^\P{Cc}\t\n]|[\u202a-\u202e\u2066-\u2069]/gu;
const CONTROL = /\p{Cc}/gu;

function escapeOne(character: string): string {
  if (character === "\n") return "\\n";
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** Escapes what a terminal would interpret. The escapes are JSON's, so JSON stays valid. */
export function escapeForTerminal(text: string): string {
  return text.replace(UNSAFE_FOR_TERMINAL, escapeOne);
}

/** Text for one field of one line. */
export function escapeControls(text: string): string {
  return text.replace(CONTROL, escapeOne);
}
