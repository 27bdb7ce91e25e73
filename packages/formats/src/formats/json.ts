import { LIMITS } from "@keygrove/core";
import { type ParseErrorCode, printParseErrorCode, visit } from "jsonc-parser";
import {
  isLargeInteger,
  isRecord,
  keepsDigits,
  narrowInteger,
  numberText,
  ROUNDED,
} from "../documents/data.js";
import { flatten } from "../documents/flatten.js";
import { type Dialect, nest } from "../documents/nest.js";
import { duplicateAt, faultAt, tooDeepAt } from "../errors.js";
import type { Format, ReadContext } from "../format.js";
import { COST } from "../heap-budget.js";
import type { Notices } from "../notices.js";
import { occurrences, wholeText } from "../text/lines.js";

const dialect: Dialect = {
  name: "JSON",
  scalar(value: unknown): unknown {
    const native = value === null || typeof value === "string" || typeof value === "boolean";
    return native || Number.isFinite(value) || isLargeInteger(value) ? value : undefined;
  },
};

/** JSON, read with the comments and trailing commas of settings files. */
export const json: Format = {
  lossless: false,
  keyCost: COST.key / 2,
  read: async (text, context) =>
    flatten(parseJson(await wholeText(text, context.budget), context), context.at),
  async *write(keys, { prefix }) {
    yield `${stringify(await nest(keys, prefix, dialect), "\n")}\n`;
  },
};

/** Unlike `JSON.parse`, it keeps the digits of large integers and refuses duplicate names. */
export function parseJson(text: string, { notices, budget }: ReadContext): unknown {
  budget.spend(2 * COST.piece * occurrences(text, "\\"));
  const top: unknown[] = [];
  /** The lists and objects that are still open. An object is its entries so far. */
  const open: { items: unknown[]; names: Set<string> }[] = [{ items: top, names: new Set() }];
  const add = (value: unknown): void => {
    budget.spend(typeof value === "object" ? COST.container : COST.value);
    open.at(-1)?.items.push(value);
  };
  const begin = (_offset: number, _length: number, line: number): void => {
    if (open.length > LIMITS.valueDepth) throw tooDeepAt(line + 1);
    open.push({ items: [], names: new Set() });
  };
  visit(
    text,
    {
      onArrayBegin: begin,
      onArrayEnd: () => add(open.pop()?.items),
      onObjectBegin: begin,
      onObjectProperty(name, _offset, _length, line): void {
        const names = open.at(-1)?.names;
        if (names?.has(name)) throw duplicateAt(line + 1, name);
        budget.spend(COST.container);
        names?.add(name);
      },
      onObjectEnd(): void {
        const { names = [], items = [] } = open.pop() ?? {};
        add(Object.fromEntries([...names].map((name, index) => [name, items[index]])));
      },
      onLiteralValue(value: unknown, offset, length, line): void {
        const source = text.slice(offset, offset + length);
        add(typeof value === "number" ? exactNumber(source, line + 1, notices) : value);
      },
      onError(code, _offset, _length, line, column): void {
        throw faultAt(line + 1, `not JSON: ${inWords(code)} at column ${column + 1}.`);
      },
    },
    { allowTrailingComma: true },
  );
  return top[0];
}

function exactNumber(source: string, line: number, notices: Notices): number | bigint {
  const number = Number(source);
  if (/^-?\d+$/.test(source) && number !== 0) return narrowInteger(BigInt(source));
  if (!Number.isFinite(number))
    throw faultAt(line, "the number is too large to hold. Put it in quotes.");
  if (!keepsDigits(source, number)) notices.add(line, ROUNDED);
  return number;
}

/** `CloseBraceExpected` as "close brace expected". */
function inWords(code: ParseErrorCode): string {
  return printParseErrorCode(code)
    .replace(/(?<=[a-z])[A-Z]/g, " $&")
    .toLowerCase();
}

function stringify(value: unknown, newline: string): string {
  if (typeof value === "number") return numberText(value);
  if (typeof value === "bigint") return String(value);
  const inner = `${newline}  `;
  const block = (items: string[]): string =>
    items.length === 0 ? "" : inner + items.join(`,${inner}`) + newline;
  if (Array.isArray(value)) return `[${block(value.map((item) => stringify(item, inner)))}]`;
  if (!isRecord(value)) return JSON.stringify(value);
  const members = Object.entries(value).map(
    ([name, member]) => `${JSON.stringify(name)}: ${stringify(member, inner)}`,
  );
  return `{${block(members)}}`;
}
