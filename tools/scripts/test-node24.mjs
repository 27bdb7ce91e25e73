// Runs vitest on Node 24, where the SQLite adapter uses node:sqlite. Arguments go to vitest.
import { spawnSync } from "node:child_process";
import { delimiter, join } from "node:path";
import { root, run } from "./run.mjs";
import { installTool } from "./tools.mjs";

const bin = join(installTool("node", "24"), "bin");
// First on PATH, so that the processes that tests start are Node 24 too.
const env = { ...process.env, PATH: `${bin}${delimiter}${process.env.PATH}` };

const probe = `
  import { DatabaseSync } from "node:sqlite";
  import { mock } from "node:test";
  import { sqlite } from "@keygrove/sqlite";
  const prepare = mock.method(DatabaseSync.prototype, "prepare");
  (await sqlite({ path: ":memory:" }).connect({ remaining: () => 10_000 })).close();
  if (prepare.mock.callCount() === 0) throw new Error("The adapter passed over node:sqlite");
  console.log("Node", process.version, "with node:sqlite", process.versions.sqlite);`;
run("node", ["--input-type=module", "--eval", probe], { env, stdio: "inherit" });

const vitest = ["node_modules/vitest/vitest.mjs", "run", ...process.argv.slice(2)];
process.exitCode = spawnSync("node", vitest, { cwd: root, env, stdio: "inherit" }).status ?? 1;
