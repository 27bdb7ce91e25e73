import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { median } from "./figures.js";

/** Median wall times of a whole process. */
export interface StartupFigures {
  nodeMs: number;
  getMs: number;
  /** `getMs / nodeMs`. The target is at most 3. */
  ratio: number;
}

const CLI: string = fileURLToPath(
  new URL("bin/keygrove.js", import.meta.resolve("@keygrove/cli/package.json")),
);

/** Times the built `keygrove get` on a SQLite file against `node -e 0`, interleaved. */
export async function measureStartup(rounds = 41): Promise<StartupFigures> {
  const folder = mkdtempSync(join(tmpdir(), "keygrove-bench-"));
  const keygrove = [CLI, "--url", `sqlite:${join(folder, "store.db")}`];
  try {
    timeNode([...keygrove, "set", "greeting", "hello"], "");
    const [bare, get]: [number[], number[]] = [[], []];
    for (let round = 0; round < rounds; round++) {
      bare.push(timeNode(["-e", "0"], ""));
      get.push(timeNode([...keygrove, "get", "greeting"], "hello\n"));
    }
    const [nodeMs, getMs] = [median(bare), median(get)];
    return { nodeMs, getMs, ratio: getMs / nodeMs };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function timeNode(args: string[], expected: string): number {
  const start = performance.now();
  // No environment: NODE_EXTRA_CA_CERTS and the like slow both sides, and flatter the ratio.
  const printed = execFileSync(process.execPath, args, {
    encoding: "utf8",
    stdio: "pipe",
    env: {},
  });
  if (printed !== expected) throw new Error(`node ${args.join(" ")} printed ${printed}`);
  return performance.now() - start;
}
