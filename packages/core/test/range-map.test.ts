import fc from "fast-check";
import { expect, test } from "vitest";
import { RangeMap } from "../src/collections/range-map.js";
import { seeded } from "./support.js";

const bound = fc.stringMatching(/^[a-c]{0,3}$/);
const range = fc
  .uniqueArray(bound, { minLength: 2, maxLength: 2 })
  .map((bounds) => ({ start: bounds.toSorted()[0], end: bounds.toSorted()[1] }));

test("a RangeMap finds what a search of every range finds", () => {
  const property = fc.property(fc.array(range, { size: "medium" }), range, (toggled, asked) => {
    const [map, model] = [new RangeMap(), new Map()];
    for (const each of toggled) {
      const label = `${each.start} ${each.end}`;
      expect(map.get(each)).toBe(model.has(label) ? label : undefined);
      if (model.delete(label)) map.delete(each);
      else map.add(model.set(label, each).get(label), label);
    }
    const where = (holds) => [...model.keys()].filter((label) => holds(model.get(label))).sort();
    const { start: from, end: to } = asked;
    expect(map.overlapping(asked).sort()).toEqual(
      where(({ start, end }) => start < to && from < end),
    );
    expect(map.containing(from).sort()).toEqual(
      where(({ start, end }) => start <= from && from < end),
    );
  });
  fc.assert(property, seeded(500));
});
