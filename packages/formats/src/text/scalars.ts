import { decodeValue, KeygroveError } from "@keygrove/core";
import { quote } from "@keygrove/core/adapter";

/** The bytes of base64 text. `Buffer.from` alone would skip whatever it does not understand. */
export function parseBase64(text: string): Uint8Array {
  const bytes = Buffer.from(text, "base64");
  if (bytes.toString("base64") === text) return new Uint8Array(bytes);
  throw new KeygroveError("INVALID_VALUE", "the bytes are not in base64.");
}

/** The value of JSON text. Core's own error would speak of a damaged store. */
export function parseEncoded(kind: "json" | "rich", data: string): unknown {
  try {
    return decodeValue({ kind, data });
  } catch (cause) {
    const expected = kind === "json" ? "JSON" : "tagged JSON";
    throw new KeygroveError("INVALID_VALUE", `${quote(data)} is not ${expected}.`, { cause });
  }
}

/** The instant of text as `toISOString` writes it. `new Date` alone would guess at much else. */
export function parseExpiry(text: unknown): Date | undefined {
  if (text === undefined) return undefined;
  if (typeof text === "string" && new Date(text).toJSON() === text) return new Date(text);
  throw new KeygroveError("INVALID_VALUE", "the expiry is not like 2030-01-31T12:00:00.000Z.");
}
