/** Three UTF-16 units fit a double exactly. */
const UNITS = 3;
/** Groups this small are put in order by comparing whole keys. */
const SMALL_GROUP = 4;

/**
 * The positions of `keys`, which are distinct and hold no NUL, in ascending order of key. Names
 * share long starts, which comparing them would read again and again. So each group is sorted by
 * the first few units in which its keys differ, as numbers, and falls into smaller groups.
 */
export function sortedOrder(keys: readonly string[]): number[] {
  const sorted: number[] = [];
  const digits = new Float64Array(keys.length);
  const byDigits = (a: number, b: number): number => (digits[a] as number) - (digits[b] as number);
  const byKey = (a: number, b: number): number =>
    (keys[a] as string) < (keys[b] as string) ? -1 : 1;
  const pending = [{ group: keys.map((_, at) => at), known: 0 }];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { group, known } = next;
    if (group.length <= SMALL_GROUP) {
      sorted.push(...group.sort(byKey));
      continue;
    }
    const shared = sharedLength(keys, group, known);
    for (const at of group) digits[at] = digitsAt(keys[at] as string, shared);
    group.sort(byDigits);
    // From the end, so that the stack gives the groups back in order.
    for (let [start, end] = [group.length - 1, group.length]; start >= 0; start--) {
      if (start > 0 && byDigits(group[start - 1] as number, group[start] as number) === 0) continue;
      pending.push({ group: group.slice(start, end), known: shared + UNITS });
      end = start;
    }
  }
  return sorted;
}

/** The length of the start that the group's keys share, which is at least `known`. */
function sharedLength(keys: readonly string[], group: readonly number[], known: number): number {
  const first = keys[group[0] as number] as string;
  let length = first.length;
  for (const member of group) {
    const key = keys[member] as string;
    let at = known;
    while (at < length && key.charCodeAt(at) === first.charCodeAt(at)) at++;
    length = at;
    if (length === known) break;
  }
  return length;
}

/** Past the end of the key they are zero, which is less than any unit. */
function digitsAt(key: string, start: number): number {
  let digits = 0;
  for (let at = start; at < start + UNITS; at++) {
    digits = digits * 0x10000 + (at < key.length ? key.charCodeAt(at) : 0);
  }
  return digits;
}
