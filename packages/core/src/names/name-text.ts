import { formatElektra, parseElektra } from "./elektra-grammar.js";
import { NAMESPACE_PREFIX, type ParsedName } from "./parsed-name.js";
import { formatPlain, formatUri, parsePlain, parseUri } from "./plain-grammar.js";

/** Reads `text` in the grammar that its start selects. */
export function parseName(text: string): ParsedName {
  if (text.startsWith("/")) return parseUri(text);
  return NAMESPACE_PREFIX.test(text) ? parseElektra(text) : parsePlain(text);
}

/** The canonical text of `name`: the one spelling that stores, adapters and sets use. */
export function formatName(name: ParsedName): string {
  if (name.namespace) return formatElektra(name.namespace, name.major);
  return formatPlain(name) ?? formatUri(name);
}

const UNUSUAL_PLAIN_TEXT = /^\/|[\0-\x1f\x7f-\x9f\ud800-\udfff]|:\//;
const UNUSUAL_ELEKTRA_TEXT = /[\\\ud800-\udfff]|\/(?:[/.%]|#\d\d|$)/;

/** A quick test that spares everyday names the parser. False says nothing. */
export function isSurelyCanonical(text: string): boolean {
  if (!UNUSUAL_PLAIN_TEXT.test(text)) return true;
  return NAMESPACE_PREFIX.test(text) && !UNUSUAL_ELEKTRA_TEXT.test(text);
}
