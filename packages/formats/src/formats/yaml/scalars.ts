// Plain scalars whose meaning depends on who reads them. Most programs still read YAML 1.1.
import type { Scalar } from "yaml";
import { keepsDigits, narrowInteger, ROUNDED } from "../../documents/data.js";

const CORE = "tag:yaml.org,2002:";
const OLD_BOOLEAN = /^(?:y|Y|yes|Yes|YES|n|N|no|No|NO|on|On|ON|off|Off|OFF)$/;
/** Binary, with underscores, or in base 60 as in `22:22`. */
const OLD_NUMBER =
  /^[-+]?(?:0b[01_]+|0x[\da-fA-F_]+|\d[\d_]*(?::[0-5]?\d)*(?:\.[\d_]*(?:[eE][-+]\d+)?)?)$/;
const OLD_TIMESTAMP = /^\d{4}-\d\d?-\d\d?(?:[Tt ][\d :.Z+-]+)?$/;
const DECIMAL = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;
/** Past this a hint would crowd the key's meta, and no program means a number. */
const LONGEST_SOURCE = 200;
const KEPT = "It is exported to YAML as it was written.";

/** A tag that can be written as it is. */
export const WRITABLE_TAG: RegExp = /^(?:![\w#;/?:@&=+$.~*'()%-]+|[a-z][\w#;/?:@&=+$.~*'(),-]+)$/i;

/** What a scalar is read as. */
export interface Reading {
  readonly value: unknown;
  /** How it was written, if the value alone would be written otherwise. */
  readonly source?: string | undefined;
  /** Why the value may not be what the file's own program reads. */
  readonly notice?: string | undefined;
}

/** The value by YAML 1.2, except that what only looks like a huge number is text. */
export function readScalar(node: Scalar): Reading {
  const { value: parsed, source = "" } = node;
  if (parsed instanceof Uint8Array) return { value: new Uint8Array(parsed) };
  if (typeof parsed === "symbol") return { value: source };
  const value = typeof parsed === "bigint" ? narrowInteger(parsed) : parsed;
  if (node.type !== "PLAIN") return { value };
  // What a tag such as `!override` is given may well be `80` or `null`, and not text.
  if (node.tag)
    return { value, source: value === source && looksTyped(source) ? source : undefined };
  const reading = typeof value === "string" ? readText(value) : readNumber(value, source);
  return source.length > LONGEST_SOURCE ? { ...reading, source: undefined } : reading;
}

/** Whether some reader takes this for a number, a boolean, a date or null if it has no quotes. */
export function looksTyped(text: string): boolean {
  const patterns = [
    OLD_BOOLEAN,
    OLD_NUMBER,
    OLD_TIMESTAMP,
    DECIMAL,
    /^(?:true|false|null|~|0o[0-7]+)$/i,
  ];
  return (
    text.length <= LONGEST_SOURCE &&
    patterns.some((pattern) => pattern.test(text)) &&
    !/[: ]$|: /.test(text)
  );
}

function readText(value: string): Reading {
  if (OLD_TIMESTAMP.test(value)) return { value, source: value };
  if (!OLD_BOOLEAN.test(value) && !OLD_NUMBER.test(value)) return { value };
  const notice = `a value such as no, on or 22:22 is text here, and a boolean or number in YAML 1.1. ${KEPT}`;
  return { value, source: value, notice };
}

function readNumber(value: unknown, source: string): Reading {
  if ((typeof value !== "number" && typeof value !== "bigint") || source === String(value))
    return { value };
  if (!DECIMAL.test(source)) return { value, source: Number.isFinite(value) ? source : undefined };
  if (typeof value === "number" && !Number.isFinite(value))
    return {
      value: source,
      source,
      notice: `a value such as 41e7302 is too large for a number, and is read as text. ${KEPT}`,
    };
  if (/^[-+]?0\d+$/.test(source))
    return {
      value,
      source,
      notice: `a number with a leading zero, such as 0644, loses it and may have been meant as octal or text. ${KEPT}`,
    };
  if (typeof value === "number" && !keepsDigits(source, value))
    return { value, source, notice: ROUNDED };
  const notice = `a value such as 1.10 or 12e3 is read as a number, here 1.1 or 12000. ${KEPT}`;
  return { value, source, notice: /\.\d+0$|\de\d/i.test(source) ? notice : undefined };
}

/** Whether a tag says more than the type of `data`, which has it, does. */
export function isKeptTag(tag: string, data: unknown): boolean {
  if (!tag.startsWith(CORE))
    return tag !== "!" && !(data instanceof Date || data instanceof Uint8Array);
  const isResolved =
    typeof data !== "string" && !/^(?:set|omap|pairs|.*[/:.].*)$/.test(tag.slice(CORE.length));
  return !isResolved && !["str", "merge"].includes(tag.slice(CORE.length));
}
