import type { Key } from "@keygrove/core";
import {
  Document,
  isNode,
  isScalar,
  type Node,
  parseDocument,
  Scalar,
  type ScalarTag,
  visit,
} from "yaml";
import { isLargeInteger } from "../../documents/data.js";
import type { Dialect, Member } from "../../documents/nest.js";
import { HINT } from "../../hints.js";
import { escapeUnits } from "../../text/escapes.js";
import { isKeptTag, looksTyped, readScalar, WRITABLE_TAG } from "./scalars.js";

/** What YAML forbids, or some parsers take for a line break, and JSON-style quoting leaves raw. */
const UNPRINTABLE = /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g;
/** Text with an unprintable character or white space at a line's edge, or a merge key. */
const NEEDS_DOUBLE_QUOTES = new RegExp(
  `${UNPRINTABLE.source}|^(<<|=)$|^\\s|[ \\t](\\n|$)|\\n\\n$|\\t`,
);

/** A plain scalar that is written as it was read. */
class Source {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

const AS_WRITTEN: ScalarTag = {
  tag: "!source",
  default: true,
  identify: (value) => value instanceof Source,
  resolve: (text) => text,
  stringify: ({ value }) => (value as Source).text,
};
const OPTIONS = { aliasDuplicateObjects: false, compat: "yaml-1.1", customTags: [AS_WRITTEN] };
/** The nodes that were documents of one file. */
const documents = new WeakSet<object>();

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
  hinted(data: unknown, key: Key): unknown {
    const {
      [HINT.yamlSource]: source,
      [HINT.yamlTag]: tag,
      [HINT.yamlDocument]: document,
    } = key.meta;
    if (!source && !tag && !document) return data;
    const isTagged = tag && WRITABLE_TAG.test(tag) && isKeptTag(tag, key.value);
    const isSpelled =
      source && (isTagged ? source === data && looksTyped(source) : spells(source, data));
    const node = isSpelled ? new Scalar(new Source(source)) : nodeOf(data);
    if (isTagged) node.tag = tag;
    if (document) documents.add(node);
    return node;
  },
  record(members: readonly Member[]): unknown {
    const nameOf = ({ name, isPlain }: Member): unknown =>
      isPlain && looksTyped(name) ? new Source(name) : name;
    return members.some(({ isPlain }) => isPlain)
      ? new Map(members.map((member) => [nameOf(member), member.data]))
      : undefined;
  },
};

/** Text such as `no` or `1:30` is quoted, so that YAML 1.1 parsers read the same. */
export function stringifyYaml(data: unknown): string {
  const isStream = Array.isArray(data) && data.some((item) => documents.has(item));
  return isStream ? data.map(stringifyDocument).join("---\n") : stringifyDocument(data);
}

function stringifyDocument(data: unknown): string {
  const document = new Document(data, OPTIONS);
  visit(document, { Scalar: (_, node) => chooseStyle(node) });
  return escapeUnits(document.toString({ lineWidth: 0, doubleQuotedAsJSON: true }), UNPRINTABLE);
}

function nodeOf(data: unknown): Node {
  return isNode(data) ? data : (new Document(data, OPTIONS).contents as Node);
}

/** A hint outlives a `set`, and anyone can write one. */
function spells(source: string, value: unknown): boolean {
  if (!/^[\w.+-][\w.:+ -]*$/.test(source)) return false;
  const { contents } = parseDocument(source, { intAsBigInt: true });
  const reading = isScalar(contents) ? readScalar(contents) : undefined;
  return reading?.source === source && Object.is(reading.value, value);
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
