const DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
const RANDOM_DIGITS = 12;

/**
 * Versions are made here and not by the backend: 71 random bits for the handle, then a counter.
 * So none repeats after a delete, a failover or a server that restarted empty.
 */
export class Versions {
  #handle: string | undefined;
  #count = 0;

  next(): string {
    this.#handle ??= Array.from(
      crypto.getRandomValues(new Uint32Array(RANDOM_DIGITS)),
      (random) => DIGITS[random % DIGITS.length],
    ).join("");
    return this.#handle + (this.#count++).toString(36);
  }
}

/** `version` if a commit could have had it, else one that no commit has. Adapters get no other. */
export function wellFormedVersion(version: string): string {
  return /^[\w-]{1,64}$/.test(version) ? version : "-";
}
