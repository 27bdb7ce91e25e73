// The hint of a setting: how its line differs from the one that an export would write anyway.
import type { Key } from "@keygrove/core";
import { HINT } from "../../hints.js";
import type { IniDialect } from "./dialect.js";
import { IniParser, type Setting } from "./parse.js";
import { inQuotes, needsQuotes } from "./syntax.js";

/** A word of the hint. */
export type Style =
  | NonNullable<Setting["quotes"] | Setting["layout"]>
  | "flag"
  | "colon"
  | "tight"
  | "bare"
  | "repeated"
  | "repeated-section";

const PLAIN_NAME = /^[\w.-]+$/;
const VARIABLE = /^[A-Z_][A-Z\d_]*$/;
/** Whatever a setting would wrongly draw into its value changes these lines. */
const FOLLOWING: readonly string[] = ["flag", 'name = "'];

/** What has to be remembered of a setting. `isLoose`: it is in no section, as in a shell's file. */
export function styleOf(setting: Setting, isLoose: boolean): Style[] {
  const { name, separator, value, quotes, layout } = setting;
  if (separator === "") return ["flag"];
  const isColon = separator.includes(":");
  // A space would end an assignment of a shell, or split Ansible's `host:22` and `host port=22`.
  const isTight =
    separator.length === 1 && (isColon || /\s/.test(name) || (isLoose && VARIABLE.test(name)));
  const words = [
    isColon && "colon",
    isTight && "tight",
    layout ?? quotes ?? (needsQuotes(value) && "bare"),
  ] as const;
  return words.filter((word) => word !== false);
}

/** The words of a key's hint. */
export function styleIn(key: Key): readonly string[] {
  return key.getMeta(HINT.iniStyle)?.split(" ") ?? [];
}

/** A setting in its style if it then reads back the same, and else in quotes. */
export function settingText(
  name: string,
  value: string,
  style: readonly string[],
  dialect: IniDialect,
): string {
  const separator = style.includes("colon") ? ": " : dialect.equals;
  const spaced = style.includes("tight") ? separator.trim() : separator;
  const line = (left: string, middle: string, right: string): string =>
    left + (right === "" || right.startsWith("\n") ? middle.trimEnd() : middle) + right;
  const safe = needsQuotes(value) ? inQuotes(value) : value;
  if (style.length === 0 && safe === value && PLAIN_NAME.test(name))
    return line(name, spaced, value);
  const candidates = [
    ...(style.includes("flag") ? [name] : []),
    line(name, spaced, valueText(value, style, dialect) ?? safe),
    line(name, dialect.equals, safe),
  ];
  const fallback = line(inQuotes(name), dialect.equals, safe);
  if (/[\p{Cc}\u2028\u2029]/u.test(name)) return fallback;
  return candidates.find((text) => readsBack(text, name, value, dialect)) ?? fallback;
}

function valueText(
  value: string,
  style: readonly string[],
  dialect: IniDialect,
): string | undefined {
  if (/[^\P{Cc}\n\t]/u.test(value)) return undefined;
  if (style.includes("double")) return `"${value}"`;
  if (style.includes("single")) return `'${value}'`;
  if (style.includes("escaped")) return inQuotes(value);
  const indented = (text: string): string => text.replace(/\n(?!\n)/g, "\n    ");
  if (style.includes("hanging")) return indented(value);
  const isBlock = style.includes("block") || (dialect.indentContinues && value.includes("\n"));
  if (isBlock) return indented(`\n${value}`);
  return style.includes("bare") || !dialect.hasInlineComments ? value : undefined;
}

function readsBack(text: string, name: string, value: string, dialect: IniDialect): boolean {
  try {
    const [top, ...others] = new IniParser([...text.split("\n"), ...FOLLOWING], dialect).sections();
    const [read, ...following] = top?.settings ?? [];
    const isAlone = others.length === 0 && following.length === FOLLOWING.length;
    return isAlone && read?.name === name && read.value === value;
  } catch {
    return false;
  }
}
