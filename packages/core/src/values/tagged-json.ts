// JSON with one-property objects such as {"$date": …} for what JSON lacks. A user's property that
// starts with `$` gains another: docs/formats/keys-and-values.md.
import { isoTextOf } from "./intrinsics.js";

/** The value that parsed `rich` data stands for. Throws on data that was never written so. */
export function fromTagged(data: unknown): unknown {
  if (typeof data !== "object" || data === null) return data;
  if (Array.isArray(data)) return data.map(fromTagged);
  const properties = Object.entries(data);
  const tagged = properties.find(([name]) => name.startsWith("$") && !name.startsWith("$$"));
  if (!tagged) return readProperties(properties);
  const value = properties.length === 1 ? readTag(...tagged) : undefined;
  if (value === undefined) throw new SyntaxError("a $ tag is unknown or malformed");
  return value;
}

function readTag(tag: string, content: unknown): unknown {
  if (Array.isArray(content)) {
    if (tag === "$set") return new Set(content.map(fromTagged));
    const isMap =
      tag === "$map" && content.every((pair) => Array.isArray(pair) && pair.length === 2);
    return isMap ? new Map(content.map(fromTagged) as [unknown, unknown][]) : undefined;
  }
  if (tag === "$date" && content === null) return new Date(Number.NaN);
  if (typeof content !== "string") return undefined;
  if (tag === "$bytes") return fromBase64(content);
  if (tag === "$bigint" && /^-?\d+$/.test(content)) return BigInt(content);
  if (tag === "$number" && /^(-0|NaN|-?Infinity)$/.test(content)) return Number(content);
  if (tag !== "$date") return undefined;
  const date = new Date(content);
  return isoTextOf(date) === content ? date : undefined;
}

function readProperties(properties: readonly [string, unknown][]): object {
  // fromEntries defines properties, so "__proto__" stays an ordinary name.
  return Object.fromEntries(
    properties.map(([name, property]) => [name.replace(/^\$/, ""), fromTagged(property)]),
  );
}

function fromBase64(text: string): Uint8Array {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}
