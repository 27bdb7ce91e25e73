import { Key, KeySet } from "keygrove";
import { amount, type Line, median, ratiosOf, times, verdict } from "./figures.js";
import { interleave, memoryInUse, type Trial, timeOf } from "./measure.js";

const [SMALL, LARGE] = [100_000, 1_000_000];

const nameOf = (id: number): string => `user:/sw/app/section${id % 1000}/key${id}`;

/** Building a KeySet from keys in random order, and looking keys up. Building includes the sort. */
export async function* keySets(): AsyncGenerator<Line> {
  const [small = [], large = []] = await interleave([building(SMALL), building(LARGE)], 5);
  const ratios = ratiosOf(large, small);
  yield figure(
    "Building a KeySet of 1,000,000 keys, against 100,000",
    times(ratios),
    "at most 15×",
    median(ratios) <= 15,
  );
  const appends = (SMALL * 1000) / median(small);
  yield figure(
    "KeySet appends in random order, 100,000 keys",
    `${amount(appends)}/s`,
    "270k/s",
    appends > 270_000,
  );

  const ids = shuffled(SMALL);
  const keys = new KeySet(ids.map((id) => new Key(nameOf(id), id)));
  const lookUpAll = (): void => {
    for (const id of ids)
      if (keys.lookup(nameOf(id))?.value !== id) throw new Error(`${nameOf(id)} is wrong.`);
  };
  const [milliseconds = []] = await interleave([() => timeOf(lookUpAll)]);
  const lookups = (SMALL * 1000) / median(milliseconds);
  yield figure(
    "KeySet lookups by name, 100,000 keys",
    `${amount(lookups)}/s`,
    "700k/s",
    lookups > 700_000,
  );
}

/** A line of the table of other figures. */
export function figure(name: string, result: string, target: string, isMet: boolean): Line {
  return {
    table: "Other figures",
    cells: { figure: name, result, target: verdict(target, isMet) },
  };
}

function building(size: number): Trial {
  const ids = shuffled(size);
  return () => {
    const keys = ids.map((id) => new Key(nameOf(id), id));
    // The garbage of the round before is not this one's cost.
    memoryInUse();
    return timeOf(() => {
      const set = new KeySet<number>();
      for (const key of keys) set.append(key);
      if (set.size !== size || set.head?.value !== 0) throw new Error("The set is wrong.");
    });
  };
}

function shuffled(size: number): number[] {
  const ids = Array.from({ length: size }, (_, id) => id);
  for (let at = size - 1; at > 0; at--) {
    const other = Math.floor(Math.random() * (at + 1));
    [ids[at], ids[other]] = [ids[other] as number, ids[at] as number];
  }
  return ids;
}
