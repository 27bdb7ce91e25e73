import { mock } from "node:test";
import { hash } from "@keygrove/hash";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { createStore, encodeValue } from "../src/index.js";
import { codeOf } from "./support.js";

describe.each([
  ["vi.useFakeTimers", () => vi.useFakeTimers({ toFake: ["Date"] })],
  ["vi.setSystemTime", () => vi.setSystemTime(1000)],
  ["node:test", () => mock.timers.enable({ apis: ["Date"] })],
])("under %s", (_, install) => {
  const uninstall = () => {
    vi.useRealTimers();
    mock.timers.reset();
  };
  afterEach(uninstall);

  test("Dates from before and meanwhile are stored and compared, also afterwards", async () => {
    const store = createStore(hash());
    const dates = [new Date(5)];
    install();
    dates.push(new Date(5));
    for (const next of [uninstall, () => {}]) {
      await store.set("k", dates);
      const key = await store.getKey("k");
      expect(key.value.map((date) => date instanceof Date && date.getTime())).toEqual([5, 5]);
      key.value = dates;
      expect(key.needsSync).toBe(false);
      key.value = [dates[0], new Date(6)];
      expect(key.needsSync).toBe(true);
      next();
    }
  });

  test("a subclass of the user's is still refused", () => {
    install();
    for (const Class of [class Birthday extends Date {}, class MockDate extends Date {}]) {
      // Some fakes return a Date of their own from `super()`.
      const date = Object.setPrototypeOf(new Class(5), Class.prototype);
      expect(codeOf(() => encodeValue(date))).toBe("INVALID_VALUE");
    }
  });
});

test("a Date on which Sinon 13.0.2 or 13.0.3 assigned a constructor is stored", () => {
  const RealDate = Date;
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => vi.useRealTimers());
  const marked = (Class, mark) =>
    Object.assign(Object.setPrototypeOf(new RealDate(5), Class.prototype), { constructor: mark });
  for (const mark of [RealDate, Date]) {
    expect(encodeValue(marked(Date, mark))).toEqual(encodeValue(new Date(5)));
    expect(codeOf(() => encodeValue(marked(RealDate, mark)))).toBe("INVALID_VALUE");
  }
});
