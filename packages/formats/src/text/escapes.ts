/** Writes each character that `pattern` matches as `\uXXXX`, as JSON and YAML read it. */
export function escapeUnits(text: string, pattern: RegExp): string {
  return text.replace(pattern, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Whether quoted text starts like `C:\new`, whose backslashes nobody means as escapes. */
export function isWindowsPath(quoted: string): boolean {
  return /^[a-z]:\\[a-z]/i.test(quoted);
}
