/** The positions of `keys`, which are distinct, in ascending order of key. */
export function sortedOrder(keys: readonly string[]): number[] {
  return keys
    .map((_, at) => at)
    .sort((a, b) => ((keys[a] as string) < (keys[b] as string) ? -1 : 1));
}
