import { Key, type KeyPath, LIMITS } from "@keygrove/core";
import { parse, stringify, TomlDate, TomlError } from "smol-toml";
import { isLargeInteger, isRecord, narrowInteger, TOML_TYPE } from "../documents/data.js";
import { flatten } from "../documents/flatten.js";
import { type Dialect, nest } from "../documents/nest.js";
import { cannotHold, faultAt } from "../errors.js";
import type { Format } from "../format.js";
import { wholeText } from "../text/lines.js";

const dialect: Dialect = {
  name: "TOML",
  // The writer is set to print every number as a float, so integers reach it as bigints.
  scalar(value: unknown, key: Key): unknown {
    const type = key.value === value ? key.getMeta(TOML_TYPE) : undefined;
    if (typeof value === "string") {
      return (type === "local" && localDate(value)) || (value.isWellFormed() ? value : undefined);
    }
    if (typeof value === "number" && !Object.is(value, -0)) {
      return Number.isSafeInteger(value) && type !== "float" ? BigInt(value) : value;
    }
    if (value instanceof Date) return /^\d{4}-/.test(value.toJSON() ?? "") ? value : undefined;
    const isInt64 = isLargeInteger(value) && BigInt.asIntN(64, value) === value;
    return isInt64 || typeof value === "boolean" ? value : undefined;
  },
};

/** TOML. The types that JavaScript lacks are noted in meta, and so come back on export. */
export const toml: Format = {
  lossless: false,
  read: async (text, at) => flatten(parseStrictly(await wholeText(text)), at, leafKey),
  async *write(keys, { prefix }) {
    const document = await nest(keys, prefix, dialect);
    if (!isRecord(document)) {
      throw cannotHold("TOML", prefix.toString(), "the top level must be a table");
    }
    yield stringify(document, { numbersAsFloat: true });
  },
};

/**
 * Refuses dates such as February 30, which the parser would roll over into March. A trial parse
 * with their month made invalid fails on those that are values, and not in strings or comments.
 */
function parseStrictly(text: string): unknown {
  const probe = text.replace(/(\d{4})-(0[2469]|11)-(29|3[01])/g, (date, year, month, day) =>
    new Date(date).toJSON().startsWith(date) ? date : `${year}-${Number(month) + 80}-${day}`,
  );
  if (probe !== text) parseToml(probe);
  return parseToml(text);
}

function parseToml(text: string): unknown {
  try {
    return parse(text, { integersAsBigInt: true, maxDepth: LIMITS.valueDepth });
  } catch (thrown) {
    if (!(thrown instanceof TomlError)) throw thrown;
    const [problem] = thrown.message.replace("Invalid TOML document: ", "").split("\n");
    const duplicate = problem?.includes("redefine") ? "duplicate key: " : "";
    throw faultAt(thrown.line, `not TOML: ${duplicate}${problem}`);
  }
}

function leafKey(path: KeyPath, value: unknown): Key {
  if (typeof value === "bigint") return new Key(path, narrowInteger(value));
  if (Number.isSafeInteger(value)) return new Key(path, value, { meta: { [TOML_TYPE]: "float" } });
  if (isRecord(value)) return new Key(path, {});
  if (!(value instanceof TomlDate)) return new Key(path, value);
  // Without an offset a date or time is no instant, so it cannot be a Date.
  if (value.isLocal()) return new Key(path, textOf(value), { meta: { [TOML_TYPE]: "local" } });
  return new Key(path, new Date(value.getTime()));
}

function textOf(date: TomlDate): string {
  return date.toISOString().replace(/\.000$/, "");
}

function localDate(text: string): TomlDate | undefined {
  const date = new TomlDate(text);
  return date.isValid() && date.isLocal() && textOf(date) === text ? date : undefined;
}
