import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { checkHistory } from "../src/linearizability/checker.js";
import { type Call, countOverlapping } from "../src/linearizability/history.js";

type Keys = Record<string, number | undefined>;

function call(start: number, end: number | undefined, saw: Keys, writes: Keys): Call {
  const facts = Object.entries(saw).map(([key, value]) => ({ key, value, holds: true }));
  return { label: "", start, end, facts, writes };
}
const read = (start: number, end: number, saw: Keys) => call(start, end, saw, {});
const write = (start: number, end: number | undefined, keys: Keys) => call(start, end, {}, keys);
const refused = (start: number, end: number, key: string, value: number | undefined): Call => ({
  ...read(start, end, {}),
  facts: [{ key, value, holds: false }],
});
const absent = undefined;

describe("rejects", () => {
  test.each(
    Object.entries({
      "a stale read": [write(0, 1, { a: 1 }), write(2, 3, { a: 2 }), read(4, 5, { a: 1 })],
      "a read from the future": [read(0, 1, { a: 1 }), write(2, 3, { a: 1 })],
      "a value that nobody wrote": [write(0, 1, { a: 1 }), read(0, 3, { a: 7 })],
      "a read that goes back": [
        write(0, 9, { a: 1 }),
        read(1, 2, { a: 1 }),
        read(3, 4, { a: absent }),
      ],
      "a lost update": [
        write(0, 1, { a: 1 }),
        call(2, 5, { a: 1 }, { a: 2 }),
        call(3, 6, { a: 1 }, { a: 3 }),
      ],
      "half of a commit": [write(0, 9, { a: 1, b: 1 }), read(1, 2, { a: 1, b: absent })],
      "write skew": [call(0, 3, { a: absent }, { b: 1 }), call(1, 2, { b: absent }, { a: 2 })],
      "two readers that order two writes differently, though each key alone is fine": [
        write(0, 9, { a: 1 }),
        write(0, 9, { b: 2 }),
        read(1, 8, { a: 1, b: absent }),
        read(1, 8, { a: absent, b: 2 }),
      ],
      "a refusal whose condition held": [write(0, 1, { a: 1 }), refused(2, 3, "a", 1)],
      "an unknown write seen before it began": [
        read(0, 1, { a: 1 }),
        write(2, undefined, { a: 1 }),
      ],
      "an unknown write applied twice": [
        write(0, undefined, { a: 1 }),
        read(1, 2, { a: 1 }),
        write(3, 4, { a: 2 }),
        read(5, 6, { a: 1 }),
      ],
      "an unknown write applied against its condition": [
        write(0, 1, { a: 1 }),
        call(2, undefined, { a: absent }, { a: 2 }),
        read(3, 4, { a: 2 }),
      ],
    }),
  )("%s", (_, history) => expect(checkHistory(history).result).toBe("violation"));
});

describe("accepts", () => {
  test.each(
    Object.entries({
      "no calls": [],
      "overlapping writes in the order that they did not end in": [
        write(0, 3, { a: 1 }),
        write(1, 4, { a: 2 }),
        read(5, 6, { a: 1 }),
      ],
      "one winner of a race": [call(0, 3, { a: absent }, { a: 1 }), refused(1, 2, "a", absent)],
      "an unknown write that never happens": [
        write(0, undefined, { a: 1 }),
        read(1, 2, { a: absent }),
      ],
      "an unknown write that happens late": [
        write(0, undefined, { a: 1 }),
        write(1, 2, { a: 2 }),
        read(3, 4, { a: 2 }),
        read(5, 6, { a: 1 }),
      ],
    }),
  )("%s", (_, history) => expect(checkHistory(history).result).toBe("linearizable"));
});

test("running out of budget is not a pass", () => {
  const writes = Array.from({ length: 8 }, (_, n) => write(0, 9, { [`k${n}`]: n }));
  const history = [...writes, read(10, 11, { k0: 7 })];
  expect(checkHistory(history, 50).result).toBe("undecided");
  expect(checkHistory(history).result).toBe("violation");
});

test("many writes of unknown outcome do not use up the budget", () => {
  const lost = Array.from({ length: 40 }, (_, n) => write(0, undefined, { [`k${n % 4}`]: n }));
  expect(checkHistory([...lost, read(1, 2, { k0: 36, k1: 37 })], 1000).result).toBe("linearizable");
});

test("a violation names the call that fits nowhere", () => {
  const [first, second, stale] = [
    write(0, 1, { a: 1 }),
    write(2, 3, { a: 2 }),
    read(4, 5, { a: 1 }),
  ];
  expect(checkHistory([stale, second, first])).toMatchObject({
    order: [first, second],
    next: [stale],
  });
});

test("agrees with trying every order", () => {
  function someOrderFits(left: Call[], state: Keys): boolean {
    if (left.every(({ end }) => end === undefined)) return true;
    return left.some(
      (next) =>
        !left.some(({ end = Infinity }) => end < next.start) &&
        next.facts.every(({ key, value, holds }) => (state[key] === value) === holds) &&
        someOrderFits(
          left.filter((other) => other !== next),
          { ...state, ...next.writes },
        ),
    );
  }
  const keys = fc.dictionary(fc.constantFrom("a", "b"), fc.constantFrom(absent, 1, 2), {
    maxKeys: 2,
  });
  const calls = fc
    .tuple(fc.nat(6), fc.option(fc.nat(6)), fc.oneof(fc.constant({}), keys), keys)
    .map(([start, length, saw, writes]) =>
      call(start, length === null ? undefined : start + length, saw, writes),
    );
  const histories = fc.sample(fc.array(calls, { maxLength: 6 }), { seed: 1, numRuns: 3000 });
  const verdicts = histories.map((history) => {
    const { result } = checkHistory(history);
    expect([history, result]).toEqual([
      history,
      someOrderFits(history, {}) ? "linearizable" : "violation",
    ]);
    return result;
  });
  expect(new Set(verdicts).size).toBe(2);
});

test("only calls that were under way together count as overlapping", () => {
  expect(countOverlapping([read(0, 1, {}), read(2, 5, {}), read(3, 4, {}), read(6, 7, {})])).toBe(
    2,
  );
});
