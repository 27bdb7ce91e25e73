import { Key, KeygroveError, KeyPath, parseLegacyName, relocate } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";
import { contentsOf, isWithin, KeyCollector, ROOT } from "../../contents.js";
import { faultAt, onLine } from "../../errors.js";
import type { Contents, ReadContext } from "../../format.js";
import { parseBase64, parseEncoded, parseExpiry } from "../../text/scalars.js";
import { type OwnedPath, ofOneOwner } from "./owners.js";
import type { Element } from "./parse.js";

/** The attributes of a key that are not meta. */
const STRUCTURAL = /^(name|basename|parent|path|value|expires|xmlns(:.*)?|xsi:.*|xml:.*)$/;
const CHILDREN: Readonly<Record<string, readonly string[]>> = {
  keyset: ["key", "keyset"],
  key: ["key", "keyset", "value", "comment", "meta"],
};

/** The keys of a `<keyset>`, or of a lone `<key>`. The root's `parent` is the file's prefix. */
export function readKeyset(root: Element, context: ReadContext): Contents {
  if (root.name !== "keyset" && root.name !== "key") {
    throw faultAt(root.line, `expected Elektra's <keyset>, not <${root.name}>.`);
  }
  const { at, budget } = context;
  const found = ofOneOwner([...keyElements(root, undefined)], context);
  const parent = onLine(root.line, () => parentOf(root, undefined))?.path ?? ROOT;
  const prefix = found.every(([, { path }]) => isWithin(path, parent)) ? parent : ROOT;
  const keys = new KeyCollector(budget);
  for (const [element, { path, owner }] of found) {
    keys.addAt(element.line, () => keyOf(element, at ? relocate(path, prefix, at) : path, owner));
  }
  return contentsOf(at ?? prefix, keys.toArray());
}

function* keyElements(
  element: Element,
  enclosing: OwnedPath | undefined,
): Generator<[Element, OwnedPath]> {
  checkContent(element);
  let named = onLine(element.line, () => parentOf(element, enclosing));
  if (element.name === "key") {
    named = onLine(element.line, () => nameOf(element, named));
    yield [element, named];
  }
  for (const child of element.children) {
    if (child.name === "key" || child.name === "keyset") yield* keyElements(child, named);
    else checkContent(child);
  }
}

/** Whatever has no meaning here is refused rather than dropped. */
function checkContent({ name, children, text, line }: Element): void {
  const allowed = CHILDREN[name];
  const stray = children.find((child) => !allowed?.includes(child.name));
  if (stray) throw faultAt(stray.line, `<${stray.name}> does not belong in <${name}>.`);
  if (allowed && text.trim()) {
    throw faultAt(line, `the text ${quote(text.trim())} in <${name}> belongs in a <value>.`);
  }
}

function parentOf(
  { attributes }: Element,
  enclosing: OwnedPath | undefined,
): OwnedPath | undefined {
  return attributes.parent ? parseLegacyName(attributes.parent) : enclosing;
}

function nameOf({ attributes }: Element, parent: OwnedPath | undefined): OwnedPath {
  const { path, name, basename } = attributes;
  if (path !== undefined) return { path: KeyPath.from(jsonText(path)) };
  if (name) return parseLegacyName(name);
  if (basename !== undefined && parent) {
    return {
      path: KeyPath.fromElektra(`${parent.path.toElektra()}/${basename}`),
      owner: parent.owner,
    };
  }
  throw invalid("a <key> needs a name, or a basename and a parent.");
}

function keyOf(element: Element, path: KeyPath, owner: string | undefined): Key {
  const { attributes, children } = element;
  const within = (name: string): Element[] => children.filter((child) => child.name === name);
  const binary = attributes.type === "binary" || attributes.type === "bin";

  const meta = new Map(Object.entries(attributes).filter(([name]) => !STRUCTURAL.test(name)));
  if (binary) meta.delete("type");
  if (owner !== undefined) meta.set("owner", owner);
  const comments = within("comment")
    .map(({ text }) => text)
    .filter(Boolean);
  if (comments.length > 0) meta.set("comment", comments.join("\n"));
  for (const [name, value] of within("meta").map(metaEntry)) {
    if (meta.has(name)) throw invalid(`duplicate meta ${quote(name)}.`);
    meta.set(name, value);
  }

  const [child, second] = within("value");
  if (second) throw invalid("a <key> has one <value> at most.");
  const value = readValue(
    child?.text ?? attributes.value ?? "",
    child?.attributes.encoding,
    binary,
  );
  const expiresAt = parseExpiry(attributes.expires);
  return new Key(path, value, { meta: Object.fromEntries(meta), expiresAt });
}

function metaEntry({ attributes: { name, value, encoding }, text }: Element): [string, string] {
  if (name === undefined) throw invalid("a <meta> needs a name.");
  return encoding === "json" ? [jsonText(name), jsonText(value ?? text)] : [name, value ?? text];
}

function readValue(text: string, encoding: string | undefined, binary: boolean): unknown {
  if (encoding === undefined) return binary ? new TextEncoder().encode(text) : text;
  if (encoding === "base64") return parseBase64(text.replace(/\s/g, ""));
  if (encoding === "json" || encoding === "rich") return parseEncoded(encoding, text);
  throw invalid(`unknown encoding ${quote(encoding)}.`);
}

function jsonText(literal: string): string {
  const text = parseEncoded("json", literal);
  if (typeof text === "string") return text;
  throw invalid(`${quote(literal)} is not a JSON string.`);
}

function invalid(problem: string): KeygroveError {
  return new KeygroveError("INVALID_VALUE", problem);
}
