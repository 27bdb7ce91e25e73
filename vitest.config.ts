import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { defineConfig } from "vitest/config";

const root: string = import.meta.dirname;
const inside = (parent: string): string[] =>
  readdirSync(join(root, parent)).map((name) => join(parent, name));

/** Tests import workspaces from source, so that a failure points at a line of TypeScript. */
const sources = [...["packages", "adapters", "bridges", "tools"].flatMap(inside), "conformance"]
  .map((folder) => {
    const name = folder.split(/[\\/]/).at(-1);
    return {
      find: new RegExp(name === "keygrove" ? "^keygrove$" : `^@keygrove/${name}$`),
      replacement: join(root, folder, "src/index.ts"),
    };
  })
  .filter(({ replacement }) => existsSync(replacement));

export default defineConfig({
  resolve: {
    alias: [
      { find: "@keygrove/core/adapter", replacement: join(root, "packages/core/src/adapter.ts") },
      ...sources,
    ],
  },
  test: {
    include: ["**/test/**/*.test.ts"],
    maxWorkers: 2,
    testTimeout: 120_000,
    hookTimeout: 180_000,
  },
});
