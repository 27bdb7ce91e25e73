import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { defaultExclude, defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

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

/** What waits out faults and timeouts, or runs the suite once more by another way to the backend. */
const LONG: string[] = [
  "adapters/*/test/{event-loop,failover,login,network-faults,processes}.test.ts",
  "adapters/indexeddb/test/conformance.test.ts",
  "adapters/postgres/test/{callers-pool,locked-rows,pgbouncer,pool-conformance}.test.ts",
  "adapters/postgres/test/{evictions,settings,statements-left,upgrade}.test.ts",
  "adapters/redis/test/{callers-client,cluster-faults,restored-conformance,sentinel}.test.ts",
  "conformance/test/{cut-connections,duties,real-data,transient-faults}.test.ts",
  "examples/test/adapter.test.ts",
  "packages/core/test/{isolation,oversized-input}.test.ts",
  "packages/keygrove/test/{across-processes,on-servers}.test.ts",
  "packages/keygrove/test/migrate-{deployments,faults,killed,under-load}.test.ts",
];

/**
 * Starts with the files that run the whole suite. Vitest goes by size when it has no timings, and
 * they are small: they would come last, and leave one worker idle for minutes.
 */
class SuitesFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const runsSuite = ({ moduleId }: TestSpecification): boolean =>
      moduleId.endsWith("conformance.test.ts") ||
      /^ *conformance\(/m.test(readFileSync(moduleId, "utf8"));
    const sorted = await super.sort(files);
    return [...sorted.filter(runsSuite), ...sorted.filter((file) => !runsSuite(file))];
  }
}

export default defineConfig({
  resolve: {
    alias: [
      { find: "@keygrove/core/adapter", replacement: join(root, "packages/core/src/adapter.ts") },
      ...sources,
    ],
  },
  test: {
    projects: [
      {
        extends: true,
        test: {
          name: "usual",
          include: ["**/test/**/*.test.ts"],
          exclude: [...defaultExclude, ...LONG],
        },
      },
      { extends: true, test: { name: "long", include: LONG } },
    ],
    sequence: { sequencer: SuitesFirst },
    maxWorkers: 2,
    testTimeout: 120_000,
    hookTimeout: 180_000,
  },
});
