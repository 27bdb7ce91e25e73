const DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
const RANDOM_DIGITS = 12;

/**
 * Versions are made here and not by the backend: 71 random bits for the handle, then a counter.
 * So none repeats after a delete, a failover or a server that restarted empty.
 */
export class Versions {
  #handle: string | undefined;
  #start = "";
  #count = 0;

  next(): string {
    // All but the last digit changes seldom, so most versions cost one concatenation.
    const last = this.#count++ % DIGITS.length;
    if (last === 0) {
      this.#handle ??= randomDigits();
      this.#start = this.#handle + Math.floor(this.#count / DIGITS.length).toString(36);
    }
    return this.#start + DIGITS[last];
  }
}

/** `version` if a commit could have had it, else one that no commit has. Adapters get no other. */
export function wellFormedVersion(version: string): string {
  return /^[\w-]{1,64}$/.test(version) ? version : "-";
}

function randomDigits(): string {
  const randoms = crypto.getRandomValues(new Uint32Array(RANDOM_DIGITS));
  return Array.from(randoms, (random) => DIGITS[random % DIGITS.length]).join("");
}
