import {
  failedOpen,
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
