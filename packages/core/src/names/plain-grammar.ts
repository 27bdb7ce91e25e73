import { invalidKey, NAMESPACE_PREFIX, type ParsedName } from "./parsed-name.js";

const DIVIDER = "-";
const NOT_IN_PLAIN_TEXT = /[/\0-\x1f\x7f-\x9f]/;
const ESCAPED_IN_URI =
  /[\0-\x20\x7f-\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000"#%/<>?[\\\]^`{|}]/g;

/** Reads `users/42/-/profile`: split at `/`, no escapes. */
export function parsePlain(text: string): ParsedName {
  return divide(text, (segment) => segment);
}

/** Reads `/users/a%2Fb/-/profile`: split at `/`, then percent-decoded. */
export function parseUri(uri: string): ParsedName {
  return divide(uri.slice(1), (segment) => {
    try {
      return decodeURIComponent(segment);
    } catch {
      throw invalidKey(uri, "after a leading slash, % must start an escape of UTF-8 such as %25");
    }
  });
}

/** The plain text of `name`, if there is one that reads back as `name` and is safe to print. */
export function formatPlain(name: ParsedName): string | undefined {
  const segments = segmentsOf(name, (part) => part);
  if (segments.some((segment) => NOT_IN_PLAIN_TEXT.test(segment))) return undefined;
  if (majorLength(segments) !== name.major.length) return undefined;
  const text = segments.join("/");
  return NAMESPACE_PREFIX.test(text) ? undefined : text;
}

/** Oracle NoSQL's URI form of `name`. */
export function formatUri(name: ParsedName): string {
  const escapePart = (part: string): string =>
    part === DIVIDER ? "%2D" : part.replace(ESCAPED_IN_URI, encodeURIComponent);
  return `/${segmentsOf(name, escapePart).join("/")}`;
}

function divide(text: string, decode: (segment: string) => string): ParsedName {
  const segments = text === "" ? [] : text.split("/");
  const length = majorLength(segments);
  return {
    namespace: undefined,
    major: segments.slice(0, length).map(decode),
    minor: segments.slice(length + 1).map(decode),
  };
}

/** Only a `-` with a part on both sides divides. */
function majorLength(segments: readonly string[]): number {
  const divider = segments.indexOf(DIVIDER, 1);
  return divider === -1 || divider === segments.length - 1 ? segments.length : divider;
}

function segmentsOf({ major, minor }: ParsedName, encode: (part: string) => string): string[] {
  const segments = major.map(encode);
  return minor.length === 0 ? segments : segments.concat(DIVIDER, minor.map(encode));
}
