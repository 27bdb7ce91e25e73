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

/** Adds one `K=V` to those of the same repeated option. */
export function collectPair(
  text: string,
  pairs: Record<string, string> = {},
): Record<string, string> {
  const at = text.indexOf("=");
  if (at < 1) throw new InvalidArgumentError("Give it as NAME=VALUE.");
  return { ...pairs, [text.slice(0, at)]: text.slice(at + 1) };
}
