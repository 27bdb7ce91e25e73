// A sort key is a name as text that orders correctly under JavaScript's `<` and as UTF-8 bytes
// alike, and holds no NUL. Persistent adapters store it: docs/formats/keys-and-values.md.
import { KeygroveError, quote } from "../errors.js";
import { formatName, parseName } from "./name-text.js";
import { NAMESPACES, type Namespace, type ParsedName } from "./parsed-name.js";

/** Stands before the first minor part. As a suffix it is the least bound above a key. */
export const MINOR = "\x01";
/** Stands before every other part but a plain key's first. */
export const PART = "\x02";
/** As a suffix, the least bound above a key's subtree. Also the least character of any part. */
export const PAST_SUBTREE = "\x03";
const LAST_CHARACTER = "\u{10ffff}";
/** Above the text of every part, and so above every plain key. */
export const PAST_TEXT: string = `${LAST_CHARACTER}\x05`;
/** Above every key. */
export const PAST_ALL: string = `${LAST_CHARACTER}8`;

// UTF-16 puts U+E000–FFFF above the astral planes. Behind U+D7FF they sort below, as in UTF-8.
const NEEDS_ESCAPE = /[\0-\x03\ud7ff\ue000-\uffff\u{10ffff}]/gu;
const ESCAPE_SEQUENCE = /\x03[0-3]|\ud7ff.|\u{10ffff}\x04/gsu;
const UNUSUAL_NAME = /^\/|:\/|[\0-\x03\ud7ff-\uffff]/;
const UNUSUAL_NAMESPACED = /[\0-\x03\\%\ud7ff-\uffff]|\/$/;
const UNUSUAL_SORT_KEY =
  /[\0\x03-\x1f\x7f-\x9f/\ud7ff-\uffff]|(?:\x02-|:|^)[\x01\x02]|\x01[^\x01]*\x01/;
const NAMESPACE_ROOTS: ReadonlyMap<string, string> = new Map(
  NAMESPACES.map((namespace) => [namespace, namespaceRoot(namespace)]),
);
const SLASHES = /\//g;
const PART_MARKS = /\x02/g;

/** The sort key of a canonical name. */
export function sortKey(name: string): string {
  if (!UNUSUAL_NAME.test(name)) return name.replace("/-/", MINOR).replace(SLASHES, PART);
  const colon = name.indexOf(":");
  const root = name[colon + 1] === "/" && NAMESPACE_ROOTS.get(name.slice(0, colon));
  if (root && !UNUSUAL_NAMESPACED.test(name))
    return root + name.slice(colon + 1).replace(SLASHES, PART);
  return sortKeyOf(parseName(name));
}

/** The sort key of a parsed name. */
export function sortKeyOf({ namespace, major, minor }: ParsedName): string {
  if (namespace) return namespaceRoot(namespace) + encodeParts(major);
  const majorKey = encodeParts(major).slice(1);
  return minor.length === 0 ? majorKey : majorKey + MINOR + encodeParts(minor).slice(1);
}

/** The canonical name of a sort key. Anything else is `CORRUPT`. */
export function nameOf(key: string): string {
  if (!UNUSUAL_SORT_KEY.test(key)) return key.replace(PART_MARKS, "/").replace(MINOR, "/-/");
  const name = parseSortKey(key);
  if (sortKeyOf(name) === key && (name.namespace || name.major[0])) return formatName(name);
  throw new KeygroveError("CORRUPT", `The stored key ${quote(key)} was not written by Keygrove.`);
}

/** The sort key of a namespace's root, such as `user:/`. */
export function namespaceRoot(namespace: Namespace): string {
  return LAST_CHARACTER + (NAMESPACES.indexOf(namespace) + 1);
}

/** The parts as they continue a sort key. */
export function encodeParts(parts: readonly string[]): string {
  return parts.map((part) => PART + encodePart(part)).join("");
}

/** One part as it stands in a sort key. */
export function encodePart(part: string): string {
  return part.replace(NEEDS_ESCAPE, (character) => {
    if (character === LAST_CHARACTER) return `${character}\x04`;
    return character <= "\x03" ? `\x03${character.charCodeAt(0)}` : `\ud7ff${character}`;
  });
}

/** The sort key of the ancestor with `count` parts, if `key` has more than that. */
export function ancestorAt(key: string, count: number): string | undefined {
  let parts = key < PAST_TEXT ? 1 : 0;
  if (parts > count) return "";
  for (let at = 0; at < key.length; at++) {
    if (key.charCodeAt(at) <= 2 && ++parts > count) return key.slice(0, at);
  }
  return undefined;
}

function parseSortKey(key: string): ParsedName {
  if (key > PAST_TEXT) {
    const namespace = NAMESPACES[Number(key[LAST_CHARACTER.length]) - 1];
    return { namespace, major: decodeParts(key).slice(1), minor: [] };
  }
  const [major = "", minor] = key.split(MINOR);
  return {
    namespace: undefined,
    major: decodeParts(major),
    minor: minor === undefined ? [] : decodeParts(minor),
  };
}

function decodeParts(encoded: string): string[] {
  const decodeEscape = (sequence: string): string => {
    if (sequence.startsWith(LAST_CHARACTER)) return LAST_CHARACTER;
    return sequence[0] === "\x03" ? String.fromCharCode(Number(sequence[1])) : sequence.slice(1);
  };
  return encoded.split(PART).map((part) => part.replace(ESCAPE_SEQUENCE, decodeEscape));
}
