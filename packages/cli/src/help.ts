/** The "Examples" section of a help page, from command lines without the leading `keygrove`. */
export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  keygrove ${line}`).join("\n")}`;
}
