import { encodeValue, type Key, KeyPath } from "@keygrove/core";
import { ROOT } from "../../contents.js";
import type { WriteContext } from "../../format.js";
import { escapeUnits } from "../../text/escapes.js";

type Attributes = Record<string, string | undefined>;

/** What XML 1.0 cannot carry even as a character reference, and the controls that it discourages. */
const FORBIDDEN = /[^\P{Cc}\t\n\r]|[\p{Cs}\ufffe\uffff]/gu;
/** Meta that Elektra keeps in attributes. */
const META_ATTRIBUTES = ["type", "uid", "gid", "mode"];
/** Elektra's threshold for moving a value from the attribute into an element. */
const SHORT_VALUE = /^[^\n]{0,15}$/;
const ENTITIES: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
};

/** A `<keyset>` that reads back as the same keys. */
export async function* writeKeyset(
  keys: AsyncIterable<Key>,
  { prefix, hierarchical, condensed, header = true }: WriteContext,
): AsyncGenerator<string> {
  const newline = (level: number): string => (condensed ? "" : `\n${"  ".repeat(level)}`);
  const parent = hierarchical || !prefix.equals(ROOT) ? elektraName(prefix) : undefined;
  if (header) yield `<?xml version="1.0" encoding="UTF-8"?>${newline(0)}`;
  yield `<keyset${attributesText({ xmlns: "https://www.libelektra.org", parent })}>`;
  for await (const key of keys) {
    const naming = nameAttributes(key.path, hierarchical ? parent : undefined);
    const { attributes, children } = contentOf(key);
    const inner = children.map((child) => newline(2) + child).join("");
    yield newline(1) + element("key", { ...naming, ...attributes }, inner && inner + newline(1));
  }
  yield `${newline(0)}</keyset>\n`;
}

/** The name in Elektra's grammar, unless that loses a minor path or XML cannot carry it. */
function elektraName(path: KeyPath): string | undefined {
  const name = path.toElektra();
  return isXmlSafe(name) && path.minor.length === 0 && KeyPath.fromElektra(name).equals(path)
    ? name
    : undefined;
}

function nameAttributes(path: KeyPath, parent: string | undefined): Attributes {
  const name = elektraName(path);
  if (name === undefined) return { path: jsonLiteral(path.toString()) };
  const lead = parent?.replace(/^(\w+:)?\/$/, "$1").concat("/");
  return lead && name !== lead && name.startsWith(lead)
    ? { basename: name.slice(lead.length) }
    : { name };
}

function contentOf(key: Key): { attributes: Attributes; children: string[] } {
  const attributes: Attributes = { expires: key.expiresAt?.toISOString() };
  const children: string[] = [];
  const { value } = key;
  if (typeof value === "string" && isXmlSafe(value) && SHORT_VALUE.test(value))
    attributes.value = value;
  else children.push(valueElement(value));
  if (key.isBinary) attributes.type = "binary";

  for (const [name, text] of Object.entries(key.meta)) {
    const typeIsTaken = name === "type" && (key.isBinary || text === "binary" || text === "bin");
    if (!isXmlSafe(name) || !isXmlSafe(text)) {
      const literals = { name: jsonLiteral(name), encoding: "json" };
      children.push(element("meta", literals, escapeText(jsonLiteral(text))));
    } else if (name === "comment" && text !== "") {
      children.push(element("comment", {}, escapeText(text)));
    } else if (META_ATTRIBUTES.includes(name) && !typeIsTaken) {
      attributes[name] = text;
    } else {
      children.push(element("meta", { name }, escapeText(text)));
    }
  }
  return { attributes, children };
}

function valueElement(value: unknown): string {
  const { kind, data } = encodeValue(value);
  if (typeof data !== "string") {
    return element("value", { encoding: "base64" }, Buffer.from(data).toString("base64"));
  }
  if (kind !== "text")
    return element("value", { encoding: kind }, escapeText(escapeUnits(data, FORBIDDEN)));
  if (isXmlSafe(data)) return element("value", {}, escapeText(data));
  return element("value", { encoding: "json" }, escapeText(jsonLiteral(data)));
}

function isXmlSafe(text: string): boolean {
  return text.search(FORBIDDEN) < 0;
}

function jsonLiteral(text: string): string {
  return escapeUnits(JSON.stringify(text), FORBIDDEN);
}

function element(name: string, attributes: Attributes, content: string): string {
  const start = name + attributesText(attributes);
  return content ? `<${start}>${content}</${name}>` : `<${start}/>`;
}

function attributesText(attributes: Attributes): string {
  return Object.entries(attributes)
    .map(([name, value]) =>
      value === undefined ? "" : ` ${name}="${escapeText(value, /[&<>"\t\n\r]/g)}"`,
    )
    .join("");
}

/** Parsers change a raw CR anywhere, and a raw tab or newline in an attribute. */
function escapeText(text: string, special = /[&<>\r]/g): string {
  return text.replace(
    special,
    (character) => ENTITIES[character] ?? `&#${character.charCodeAt(0)};`,
  );
}
