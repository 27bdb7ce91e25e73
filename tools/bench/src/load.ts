import { open } from "keygrove";
import { BACKENDS } from "./backends.js";
import { type Line, ratiosOf, times } from "./figures.js";
import { interleave, rateOf, timeOf } from "./measure.js";
import { callsOn, fill, insertionsOn, TEXT } from "./workload.js";

const BURST = 200_000;
const WATCHES = 4000;
const KEYS = 10_000;

/** Sets of new keys, all called at once, beside 64 callers who each wait for their last. */
export async function* burst(): AsyncGenerator<Line> {
  await using backend = await BACKENDS.Redis();
  await using store = await open(backend.url);
  const set = insertionsOn(store, "burst");
  const rateWith = (callers: number) => async (): Promise<number> => {
    await store.clear();
    let index = 0;
    const caller = async (): Promise<void> => {
      while (index < BURST) await set(index++);
    };
    const all = (): Promise<unknown>[] =>
      Array.from({ length: callers }, callers === BURST ? () => set(index++) : caller);
    return BURST / (await timeOf(() => Promise.all(all())));
  };
  const [atOnce = [], steady = []] = await interleave([rateWith(BURST), rateWith(64)], 5);
  const result = `${times(ratiosOf(atOnce, steady))} the rate of 64 callers`;
  yield other("200,000 sets of new keys on Redis, called at once", result);
}

/** Sets in memory while other subtrees are watched. */
export async function* unrelatedWatches(): AsyncGenerator<Line> {
  await using many = await open("memory:");
  await using one = await open("memory:");
  for (const store of [many, one]) await fill(store, TEXT, KEYS);
  await one.watch("elsewhere");
  for (let at = 0; at < WATCHES; at++) await many.watch(["elsewhere", at]);
  const [withMany = [], withOne = []] = await interleave(
    [many, one].map((store) => rateOf(callsOn(store, TEXT, KEYS).set)),
  );
  const result = `${times(ratiosOf(withMany, withOne))} the rate with one`;
  yield other("Sets in memory beside 4,000 watches on other keys", result);
}

function other(figure: string, result: string): Line {
  return { table: "Other figures", cells: { figure, result, target: "" } };
}
