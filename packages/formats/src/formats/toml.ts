import { type Key, LIMITS } from "@keygrove/core";
import { parse, stringify, TomlDate, TomlError } from "smol-toml";
import { Hinted, isLargeInteger, isRecord, narrowInteger } from "../documents/data.js";
import { flatten } from "../documents/flatten.js";
import { type Dialect, type Member, nest } from "../documents/nest.js";
import { cannotHold, faultAt } from "../errors.js";
import type { Format, ReadContext } from "../format.js";
import { COST } from "../heap-budget.js";
import { HINT } from "../hints.js";
import { occurrences, wholeText } from "../text/lines.js";

const WRITING = { numbersAsFloat: true };
/** A time with more than milliseconds, as the last thing on its line or in a list or table. */
const FINE_TIME = /:\d\d\.\d{3}0*[1-9]\d*(?:z|[+-]\d\d:\d\d)?[ \t]*(?:[,\]}#]|$)/imy;

const dialect: Dialect = {
  name: "TOML",
  // The writer is set to print every number as a float, so integers reach it as bigints.
  scalar(value: unknown, key: Key): unknown {
    const type = key.value === value ? key.getMeta(HINT.tomlType) : undefined;
    if (typeof value === "string") {
      return (type === "local" && localDate(value)) || (value.isWellFormed() ? value : undefined);
    }
    if (Object.is(value, -0)) return verbatim("-0.0");
    if (typeof value === "number") {
      return Number.isSafeInteger(value) && type !== "float" ? BigInt(value) : value;
    }
    if (value instanceof Date) return /^\d{4}-/.test(value.toJSON() ?? "") ? value : undefined;
    const isInt64 = isLargeInteger(value) && BigInt.asIntN(64, value) === value;
    return isInt64 || typeof value === "boolean" ? value : undefined;
  },
  // The writer puts tables last, so where order matters they are written inline.
  record(members: readonly Member[], isOrdered: boolean): unknown {
    const lastValue = isOrdered ? members.findLastIndex(({ data }) => !isTable(data)) : -1;
    return Object.fromEntries(
      members.map(({ name, data }, at) => [
        name,
        at < lastValue && isTable(data) ? inline(data) : data,
      ]),
    );
  },
};

function isTable(data: unknown): boolean {
  return Array.isArray(data) ? data.length > 0 && data.every(isRecord) : isRecord(data);
}

/** For what the writer cannot spell. It prints whatever a date's `toISOString` gives. */
function verbatim(text: string): Date {
  return Object.assign(new Date(0), { toISOString: () => text });
}

/** The writer has inline tables only in a list that holds something else too. */
function inline(data: unknown): Date {
  return verbatim(stringify({ v: [data, false] }, WRITING).replace(/^v = \[ |, false \]\n$/g, ""));
}

/** TOML. The types that JavaScript lacks are noted in meta, and so come back on export. */
export const toml: Format = {
  lossless: false,
  async read(source, context) {
    const text = await wholeText(source, context.budget);
    survey(text, context);
    return flatten(parseStrictly(text), context.at, converted);
  },
  async *write(keys, { prefix }) {
    const document = await nest(keys, prefix, dialect);
    if (!isRecord(document)) {
      throw cannotHold("TOML", prefix.toString(), "the top level must be a table");
    }
    yield stringify(document, WRITING);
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

/** The parser takes the text in one go, so what it will hold and lose is judged from the signs first. */
function survey(text: string, { budget, notices }: ReadContext): void {
  budget.spend(2 * COST.piece * occurrences(text, "\\"));
  let line = 1;
  for (const { 0: sign, index } of text.matchAll(/[\n,:.=[{]/g)) {
    FINE_TIME.lastIndex = index;
    if (sign === "\n") line++;
    else if (sign !== ":") budget.spend(sign === "," ? COST.container : 2 * COST.container);
    else if (FINE_TIME.test(text)) notices.add(line, "a time is kept only to the millisecond.");
  }
}

function converted(node: unknown): unknown {
  if (typeof node === "bigint") return narrowInteger(node);
  if (Number.isSafeInteger(node)) return new Hinted(node, { [HINT.tomlType]: "float" });
  if (!(node instanceof TomlDate)) return node;
  // Without an offset a date or time is no instant, so it cannot be a Date.
  if (node.isLocal()) return new Hinted(textOf(node), { [HINT.tomlType]: "local" });
  return new Date(node.getTime());
}

function textOf(date: TomlDate): string {
  return date.toISOString().replace(/\.000$/, "");
}

function localDate(text: string): TomlDate | undefined {
  const date = new TomlDate(text);
  return date.isValid() && date.isLocal() && textOf(date) === text ? date : undefined;
}
