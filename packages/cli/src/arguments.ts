import { InvalidArgumentError } from "commander";

const MILLISECONDS: Readonly<Record<string, number>> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
};
const AMOUNT = /(\d+(?:\.\d+)?)(ms|s|m|h|d|w)/gy;
const ISO_TIME = /^(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)$/;

/** `10m` or `1h30m` in milliseconds. A bare number is refused, as its unit is ambiguous. */
export function parseDuration(text: string): number {
  let total = 0;
  const rest = text.replace(AMOUNT, (_, amount: string, unit: string) => {
    total += Number(amount) * (MILLISECONDS[unit] ?? 0);
    return "";
  });
  if (rest === "" && total > 0) return total;
  throw new InvalidArgumentError("Give a positive number with a unit: 500ms, 30s, 10m, 2h or 7d.");
}

/** A ttl in milliseconds, a time, or no expiry. */
export type Expiry = number | Date | "never";

/** A duration, an ISO time or `never`. A time without its zone is refused, as it is ambiguous. */
export function parseExpiry(text: string): Expiry {
  if (text === "never") return text;
  if (/^[\d.]+[a-z]/.test(text)) return parseDuration(text);
  const day = ISO_TIME.exec(text)?.[1];
  // Date takes the 31st of any month, and rolls it over.
  if (day && !Number.isNaN(Date.parse(text)) && new Date(day).toISOString().startsWith(day))
    return new Date(text);
  throw new InvalidArgumentError(
    'Give a duration such as 30s or 7d, a time such as 2027-06-01T00:00:00Z, or "never".',
  );
}

/** A decimal number. An integer that a double would round is refused. */
export function parseNumber(text: string): number {
  const number = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : Number.NaN;
  if (Math.abs(number) <= Number.MAX_SAFE_INTEGER) return number;
  throw new InvalidArgumentError("Give a number such as 5, -1 or 0.25, below 2^53 in size.");
}

/** Refuses an empty URL, so that an unset shell variable does not select the default store. */
export function parseUrl(text: string): string {
  if (text.trim() !== "") return text;
  throw new InvalidArgumentError("The URL is empty.");
}

/** A whole number, zero included. */
export function parseCount(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number.");
}

/** A regular expression of JavaScript, which ignores case if it starts with `(?i)`. */
export function parsePattern(text: string): RegExp {
  const [source, flags] = text.startsWith("(?i)") ? [text.slice(4), "i"] : [text, ""];
  try {
    // Only this mode knows `\p{L}`, and only the other takes a needless escape such as `\-`.
    return new RegExp(source, /\\[pPu]\{/.test(source) ? `${flags}u` : flags);
  } catch (thrown) {
    throw new InvalidArgumentError(`${(thrown as Error).message}.`);
  }
}

/** Adds one `K=V` to those of the same repeated option. */
export function collectPair(
  text: string,
  pairs: Record<string, string> = {},
): Record<string, string> {
  const at = text.indexOf("=");
  if (at < 1) throw new InvalidArgumentError("Give it as NAME=VALUE.");
  return { ...pairs, [text.slice(0, at)]: text.slice(at + 1) };
}
