const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 } as const;

/** A colour or weight of text. */
export type Style = keyof typeof CODES;

/** Whether `stream` is a terminal that understands escape sequences. */
export function isCapableTerminal(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && process.env.TERM !== "dumb";
}

/** `text` in `style`, if `stream` is a terminal and NO_COLOR is not set. */
export function paint(stream: NodeJS.WriteStream, style: Style, text: string): string {
  const coloured = isCapableTerminal(stream) && !process.env.NO_COLOR;
  return coloured ? `\x1b[${CODES[style]}m${text}\x1b[0m` : text;
}
