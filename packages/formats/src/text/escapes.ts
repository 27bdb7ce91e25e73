/** Writes each character that `pattern` matches as `\uXXXX`, as JSON and YAML read it. */
export function escapeUnits(text: string, pattern: RegExp): string {
  return text.replace(pattern, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/**
 * Whether quoted text starts like `C:\new`, `\\nas\recipes`, `..\temp` or `%APPDATA%\run`, whose
 * backslashes nobody means as escapes.
 */
export function isWindowsPath(quoted: string): boolean {
  return /^(?:[a-z]:|\\\\[\w.$?-]+|\.\.?|%\w+%)\\[a-z]/i.test(quoted);
}

/** Whether a line ends in a backslash that no other one escapes. */
export function endsInBackslash(line: string): boolean {
  let count = 0;
  while (line[line.length - 1 - count] === "\\") count++;
  return count % 2 === 1;
}
