import type { Check, Content } from "./records.js";

/** The names of the checks that fail. `versionOf` gives undefined for an absent or expired key. */
export function failedChecks(
  checks: readonly Check[],
  versionOf: (name: string) => string | undefined,
): string[] {
  const fails = ({ name, condition }: Check): boolean => {
    const version = versionOf(name);
    if (typeof condition === "object") return version !== condition.version;
    return (version === undefined) !== (condition === "absent");
  };
  return checks.filter(fails).map(({ name }) => name);
}

/** When `content` expires, if it is stored at the time `now`. */
export function expiryOf({ ttl, expiresAt }: Content, now: number): number | undefined {
  return ttl === undefined ? expiresAt : now + ttl;
}
