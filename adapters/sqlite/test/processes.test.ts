import {
  failedOpen,
  opened,
  runScript,
  scratchFolder,
  setUpAtOnce,
  testProcesses,
} from "@keygrove/test-servers/scenarios";
import { expect, test } from "vitest";
import { newFile } from "./files.js";

testProcesses(() => newFile().url);

test("ten processes set up one file at once", () => setUpAtOnce(newFile().url, "@keygrove/sqlite"));

test("a script exits by itself after a failed open", async () => {
  expect(await failedOpen(`sqlite:${scratchFolder()}`)).toBe("CONFIG");
});

test("processes that keep opening and closing one file never trip each other", async () => {
  const { url } = newFile();
  const script = `
    for (let turn = 0; turn < 50; turn++) {
      const store = await open(undefined, { timeout: 60_000 });
      await store.set([process.pid, turn], "x".repeat(20_000));
      await store.close();
    }
  `;
  await Promise.all(Array.from({ length: 4 }, () => runScript(url, script)));
  expect(await (await opened(url)).count()).toBe(200);
});
