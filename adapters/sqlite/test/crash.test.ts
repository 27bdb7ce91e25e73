import { CRASH_ROUNDS, CRASH_TIMEOUT, Ledger } from "@keygrove/test-servers/scenarios";
import { expect, test } from "vitest";
import { newFile } from "./files.js";

test("kill -9 of the writers loses nothing", { timeout: CRASH_TIMEOUT }, async () => {
  const ledger = new Ledger(newFile().url);
  for (let round = 0; round < CRASH_ROUNDS; round++) {
    await ledger.addWriter().addWriter().progress();
    await ledger.killWriters();
  }
  expect(await ledger.audit()).toContain("ok");
});
