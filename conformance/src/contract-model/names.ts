// Names and ranges for generated calls.
import { KeygroveError, type KeyInput, KeyPath, LIMITS } from "@keygrove/core";
import { EVERYTHING, type Range, sortKey } from "@keygrove/core/adapter";
import { noise, textOf, times } from "../suite/samples.js";
import type { Random } from "./random.js";
import { CHARACTERS, type Stress, WORDS } from "./samples.js";

const LENGTHS: readonly number[] = [260, 800, 1100, 1990, 1990];

/** Each of these characters takes three in a name. */
const escapes = (length: number): string => "\x7f".repeat(length);

/** The canonical name of each input that is a key. */
export function namesOf(inputs: readonly KeyInput[]): string[] {
  const names = inputs.flatMap((input) => {
    try {
      return KeyPath.from(input).toString();
    } catch (fault) {
      if (fault instanceof KeygroveError) return [];
      throw fault;
    }
  });
  // The root is a prefix, and no key.
  return [...new Set(names)].filter(
    (name) => name !== "" && Buffer.byteLength(sortKey(name)) <= LIMITS.keyBytes,
  );
}

/** Names with a control character that is not escaped, as only a namespace allows. */
export const UNESCAPED_NAMES: readonly string[] = namesOf(
  CHARACTERS.filter((one) => /\p{Cc}/u.test(one)).flatMap((one) => [
    { namespace: "user", parts: [`a${one}`] },
    { namespace: "user", parts: [`a${one}b`] },
  ]),
);

/** A few names that are easily taken for each other, most of them in one partition. */
export function drawFamily(random: Random, stress: Stress): string[] {
  const part = (): string =>
    random.pick([
      () => random.pick(["a", "key", "é"]),
      () => random.pick(WORDS),
      () => `a${random.pick(CHARACTERS)}`,
      () => random.pick(CHARACTERS),
    ])();
  const [home, namespace] = [part(), random.pick(["spec", "user", "system"] as const)];
  const long = (): string => random.pick([noise, textOf, escapes])(random.pick(LENGTHS));
  const stem = stress === "long names" ? long() : part();
  const relative = (): string[] =>
    random.pick([
      [stem.toUpperCase()],
      [`${stem} `],
      [stem + random.pick(CHARACTERS)],
      [stem + random.pick([..."#:._-|@$~\0"]) + random.pick(["0", "1", "meta", "ttl"])],
      [stem, random.pick(["", "0", "1", "-", stem])],
      [stem, part(), part()],
      [part()],
    ]);
  const places: ((parts: string[]) => KeyInput)[] = [
    (parts) => ({ major: [home], minor: parts }),
    (parts) => ({ major: [home, ...parts] }),
    (parts) => ({ major: parts }),
    (parts) => ({ namespace, parts }),
  ];
  const usual = random.pick([...places, ...places.slice(0, 1), ...places.slice(0, 1)]);
  const others = times(random.pick(stress === "long values" ? [1, 2] : [1, 3, 6, 12, 24]), () =>
    (random.oneIn(4) ? random.pick(places) : usual)(random.oneIn(12) ? [] : relative()),
  );
  return namesOf([usual([stem]), usual([stem, "0"]), { major: [home], minor: ["z"] }, ...others]);
}

/** Ascending ranges, whose bounds lie at, just past or just short of the names. */
export function drawRanges(random: Random, names: readonly string[]): Range[] {
  if (random.oneIn(4)) return [EVERYTHING];
  const near = (key: string): string =>
    random.pick([
      () => key,
      () => key + random.pick(["\x01", "\x02", "\x03", " ", "~", "\u{10ffff}\x05"]),
      () => [...key].slice(0, random.oneIn(2) ? -1 : random.below(key.length)).join(""),
      () => (random.oneIn(4) ? random.pick([EVERYTHING.start, EVERYTHING.end]) : key),
    ])();
  const drawn = times(random.pick([2, 2, 3, 4, 6, 12]), () => near(sortKey(random.pick(names))));
  const bounds = [...new Set(drawn)].sort();
  const ranges = bounds.slice(1).map((end, at) => ({ start: bounds[at] as string, end }));
  const some = ranges.filter((_, at) => at === 0 || random.oneIn(2));
  return some.length > 0 ? some : [EVERYTHING];
}
