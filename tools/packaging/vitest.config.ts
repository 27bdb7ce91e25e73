import { defineConfig } from "vitest/config";

/** These install from the registry and take minutes, so they are not part of `npm test`. */
export default defineConfig({
  test: {
    root: import.meta.dirname,
    include: ["test/*.e2e.ts"],
    globalSetup: "test/pack.ts",
    maxWorkers: 2,
    testTimeout: 900_000,
    hookTimeout: 900_000,
  },
});
