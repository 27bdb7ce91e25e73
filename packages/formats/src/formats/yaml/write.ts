import { Document, Scalar, visit } from "yaml";
import { isLargeInteger } from "../../documents/data.js";
import type { Dialect } from "../../documents/nest.js";
import { escapeUnits } from "../../text/escapes.js";

/** What YAML forbids, or some parsers take for a line break, and JSON-style quoting leaves raw. */
const UNPRINTABLE = /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g;
/** Text with an unprintable character or white space at a line's edge, or a merge key. */
const NEEDS_DOUBLE_QUOTES = new RegExp(
  `${UNPRINTABLE.source}|^(<<|=)$|^\\s|[ \\t](\\n|$)|\\n\\n$|\\t`,
);

/** What YAML can write: JSON's values, non-finite numbers, and dates and bytes under their tags. */
export const yamlDialect: Dialect = {
  name: "YAML",
  scalar(value: unknown): unknown {
    if (value instanceof Uint8Array) return tagged("binary", Buffer.from(value).toString("base64"));
    if (value instanceof Date) {
      return /^[1-9]\d{3}-/.test(value.toJSON() ?? "")
        ? tagged("timestamp", value.toJSON())
        : undefined;
    }
    const native = value === null || ["string", "number", "boolean"].includes(typeof value);
    return native || isLargeInteger(value) ? value : undefined;
  },
};

/** Text such as `no` or `1:30` is quoted, so that YAML 1.1 parsers read the same. */
export function stringifyYaml(data: unknown): string {
  const document = new Document(data, { aliasDuplicateObjects: false, compat: "yaml-1.1" });
  visit(document, { Scalar: (_, node) => chooseStyle(node) });
  return escapeUnits(document.toString({ lineWidth: 0, doubleQuotedAsJSON: true }), UNPRINTABLE);
}

function chooseStyle(node: Scalar): void {
  const { value } = node;
  if (typeof value === "string" && NEEDS_DOUBLE_QUOTES.test(value)) node.type = Scalar.QUOTE_DOUBLE;
  if (Object.is(value, -0)) node.minFractionDigits = 1;
  // Bare digits would be read back as a bigint.
  if (Number.isInteger(value) && !Number.isSafeInteger(value)) node.format = "EXP";
}

function tagged(tag: string, text: string): Scalar {
  return Object.assign(new Scalar(text), { tag: `tag:yaml.org,2002:${tag}` });
}
