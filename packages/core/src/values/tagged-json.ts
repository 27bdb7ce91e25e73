// JSON with one-property objects such as {"$date": …} for what JSON lacks. A user's property that
// starts with `$` gains another: docs/formats/keys-and-values.md.
import { objectType } from "./value-type.js";

/** The JSON data that stands for a surveyed value. */
export function toTagged(value: unknown): unknown {
  if (typeof value === "bigint") return { $bigint: String(value) };
  if (Object.is(value, -0)) return { $number: "-0" };
  if (typeof value === "number" && !Number.isFinite(value)) return { $number: String(value) };
  if (typeof value !== "object" || value === null) return value;
  switch (objectType(value)) {
    case "Array":
      return (value as unknown[]).map(toTagged);
    case "Date":
      return { $date: (value as Date).toJSON() };
    case "Uint8Array":
      return { $bytes: toBase64(value as Uint8Array) };
    case "Map":
      return { $map: [...(value as Map<unknown, unknown>)].map(toTagged) };
    case "Set":
      return { $set: [...(value as Set<unknown>)].map(toTagged) };
    default:
      return mapProperties(value, (name) => (name.startsWith("$") ? `$${name}` : name), toTagged);
  }
}

/** Reverses `toTagged`, and throws on data that it could not have made. */
export function fromTagged(data: unknown): unknown {
  if (typeof data !== "object" || data === null) return data;
  if (Array.isArray(data)) return data.map(fromTagged);
  const properties = Object.entries(data);
  const tagged = properties.find(([name]) => name.startsWith("$") && !name.startsWith("$$"));
  if (!tagged) return mapProperties(data, (name) => name.replace(/^\$/, ""), fromTagged);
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
  if (tag === "$date" && new Date(content).toJSON() === content) return new Date(content);
  return undefined;
}

function mapProperties(
  source: object,
  rename: (name: string) => string,
  convert: (property: unknown) => unknown,
): object {
  // fromEntries defines properties, so "__proto__" stays an ordinary name.
  return Object.fromEntries(
    Object.entries(source).map(([name, property]) => [rename(name), convert(property)]),
  );
}

function toBase64(bytes: Uint8Array): string {
  const chunk = 8192;
  let binary = "";
  for (let at = 0; at < bytes.length; at += chunk) {
    binary += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(at, at + chunk));
  }
  return btoa(binary);
}

function fromBase64(text: string): Uint8Array {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}
