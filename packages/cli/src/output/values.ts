import type { Key } from "keygrove";
import { escapeControls } from "./escape.js";
import { countOf } from "./messages.js";
import { printBytes, printLine, type Span } from "./stdout.js";

/**
 * A value as plain JSON, for people and `jq`: a Date as ISO text, a bigint as its digits, bytes as
 * base64, a Set as a list, a Map as a list of pairs, a non-finite number as its name.
 */
export function toJson(value: unknown): string {
  if (typeof value === "bigint") return String(value);
  if (Object.is(value, -0)) return "-0";
  if (typeof value === "number" && !Number.isFinite(value)) return `"${value}"`;
  if (typeof value !== "object" || value === null || value instanceof Date) {
    return JSON.stringify(value);
  }
  if (value instanceof Uint8Array) return `"${Buffer.from(value).toString("base64")}"`;
  if (Array.isArray(value) || value instanceof Set || value instanceof Map) {
    return `[${[...value].map(toJson).join(",")}]`;
  }
  const members = Object.entries(value).map(
    ([name, member]) => `${toJson(name)}:${toJson(member)}`,
  );
  return `{${members.join(",")}}`;
}

/** The fields that `--json` prints for a key. */
export function fieldsOf(key: Key): Record<string, unknown> {
  const { name, value, meta, version = null, expiresAt = null } = key;
  return { name, value, ...(key.isBinary && { encoding: "base64" }), meta, version, expiresAt };
}

/** Prints a value alone: text with a newline, bytes raw, any other as JSON. */
export function printValue(value: unknown): Promise<void> {
  if (value instanceof Uint8Array) return printBytes(value);
  return printLine(typeof value === "string" ? value : toJson(value));
}

/** A value within one line. Text is quoted only where it would not show as it is. */
export function inline(value: unknown): string {
  if (value instanceof Uint8Array) return `<${countOf(value.length, "byte")}>`;
  const bare = typeof value === "string" && !/^$|^[\s"]|\s$|[\p{Cc}\p{Cs}]/u.test(value);
  return bare ? value : toJson(value);
}

/** A key's name within one line. */
export function nameSpan(name: string): Span {
  return ["cyan", escapeControls(name)];
}
