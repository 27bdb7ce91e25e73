import { behaviours } from "@keygrove/conformance";
import { type Chromium, startChromium } from "@keygrove/test-servers";
import type { Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { bundleSuite } from "./bundle.js";

const RANDOMNESS = { seed: 1, runs: 20 };
/** These are about Node's open handles and its async context, which a browser does not have. */
const NEED_NODE = [
  "closed connections keep no process alive",
  "each runs in its own caller's async context, every time",
  "its calls follow earlier ones, and pass those that wait for it",
  "a schema may read the keys that it is checking a write to",
];

let browser: Chromium;
let tab: Page;

beforeAll(async () => {
  browser = await startChromium({ "/main.js": await bundleSuite() });
  tab = await browser.newTab();
  await (await browser.newTab()).evaluate("serve()");
}, 600_000);
afterAll(() => browser?.stop());

const run = (...args) => tab.evaluate((all) => globalThis.run(...all), [RANDOMNESS, ...args]);

for (const behaviour of behaviours(RANDOMNESS)) {
  const cases = behaviour.cases.filter(
    ({ name, needs }) => !needs.includes("partitioned") && !NEED_NODE.includes(name),
  );
  describe(behaviour.name, () => {
    for (const { name, deadline } of cases)
      test(name, () => run(behaviour.name, name), deadline + 120_000);
  });
}

test("the second handle of a case is in the other tab", async () => {
  const before = await tab.evaluate("connected.there");
  await run("adapter contract", "of two racing sets or deletes, one finds the key as it was");
  expect(await tab.evaluate("connected.there")).toBe(before + 1);
});

test("the suite fails a broken adapter in the browser too", async () => {
  const name = "every field of an entry comes back, from a read and a scan";
  await expect(run("adapter contract", name, true)).rejects.toThrow(/deep-equal/);
});
