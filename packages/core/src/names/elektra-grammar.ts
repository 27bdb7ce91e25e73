import { expandShortIndex } from "./array-index.js";
import {
  invalidKey,
  NAMESPACE_PREFIX,
  NAMESPACES,
  type Namespace,
  type ParsedName,
} from "./parsed-name.js";

/** Reads `user:/sw/app` or the cascading `/sw/app`. */
export function parseElektra(name: string): ParsedName {
  const namespace = NAMESPACE_PREFIX.exec(name)?.[1] as Namespace | undefined;
  if (namespace === undefined && !name.startsWith("/")) {
    const starts = NAMESPACES.map((known) => `${known}:/`).join(", ");
    throw invalidKey(name, `an Elektra name starts with / or with one of ${starts}`);
  }
  const parts: string[] = [];
  for (const segment of splitAtUnescapedSlashes(name.slice(name.indexOf("/") + 1))) {
    if (segment === "..") parts.pop();
    else if (segment !== "" && segment !== ".") parts.push(unescapePart(segment, name));
  }
  return { namespace, major: parts, minor: [] };
}

/** Elektra's canonical form of `parts` in `namespace`. */
export function formatElektra(namespace: Namespace | undefined, parts: readonly string[]): string {
  return `${namespace ? `${namespace}:` : ""}/${parts.map(escapePart).join("/")}`;
}

function splitAtUnescapedSlashes(path: string): string[] {
  const segments: string[] = [];
  let start = 0;
  for (let at = 0; at < path.length; at++) {
    if (path[at] === "\\") at++;
    else if (path[at] === "/") {
      segments.push(path.slice(start, at));
      start = at + 1;
    }
  }
  segments.push(path.slice(start));
  return segments;
}

/** Parts that would mean something else if they stood bare. */
function isReserved(part: string): boolean {
  return part === "." || part === ".." || part === "%" || expandShortIndex(part) !== undefined;
}

function unescapePart(segment: string, name: string): string {
  if (segment === "%") return "";
  if (!segment.includes("\\")) return expandShortIndex(segment) ?? segment;
  if (segment.startsWith("\\") && isReserved(segment.slice(1))) return segment.slice(1);
  return segment.replace(/\\(.?)/gs, (_, escaped: string) => {
    if (escaped === "\\" || escaped === "/") return escaped;
    throw invalidKey(name, "a backslash escapes only \\, / or a whole part such as . or %");
  });
}

function escapePart(part: string): string {
  if (part === "") return "%";
  return isReserved(part) ? `\\${part}` : part.replace(/[\\/]/g, "\\$&");
}
