import { writeFileSync } from "node:fs";
import { createContext, runInContext } from "node:vm";
import { build } from "esbuild";
import { beforeAll, describe, expect, test } from "vitest";
import { Project } from "./project.js";
import { useServers } from "./servers.js";

const DRIVERS = {
  btree: "sorted-btree",
  sqlite: "@photostructure/sqlite",
  redis: "ioredis",
  postgres: "pg",
};
/** What any ESM bundle of CommonJS code needs, and so one of ioredis or pg. */
const REQUIRE =
  'import { createRequire } from "node:module"; const require = createRequire(import.meta.url);';

const urls = useServers();

async function bundle(project, entry, options) {
  const { outputFiles, warnings } = await build({
    absWorkingDir: project.folder,
    entryPoints: [entry],
    bundle: true,
    write: false,
    logLevel: "silent",
    ...options,
  });
  expect(warnings).toEqual([]);
  return outputFiles[0].text;
}

/** Bundles a program for Node, and runs it in a folder that has no node_modules. */
async function runBundled(project, entry, { format, banner }, ...args) {
  const code = await bundle(project, entry, { platform: "node", target: "node20", format, banner });
  const elsewhere = new Project();
  const file = format === "cjs" ? "bundle.cjs" : "bundle.mjs";
  writeFileSync(elsewhere.path(file), code);
  return elsewhere.node(file, ...args);
}

describe.each(["array", "hash", "btree", "sqlite", "redis", "postgres"])("core with %s", (name) => {
  const options = () => (name === "sqlite" ? { path: "app.db" } : { url: urls[name] });
  let project: Project;
  beforeAll(async () => {
    project = await Project.with("@keygrove/core", `@keygrove/${name}`);
    const program = `
      import { createStore } from "@keygrove/core";
      import { ${name} } from "@keygrove/${name}";
      import { count } from "./count.mjs";
      count(createStore(${name}(${JSON.stringify(options())})), process.argv[2]);`;
    writeFileSync(project.path("app.mjs"), program);
  });

  test("brings its own driver and no other, and runs", async () => {
    const drivers = Object.values(DRIVERS).filter((driver) => project.installed().includes(driver));
    expect(drivers).toEqual(name in DRIVERS ? [DRIVERS[name]] : []);
    expect(await project.node("app.mjs", "unbundled")).toBe("1");
  });

  // Before Node 22.16, SQLite is a native module, which no bundle can hold.
  if (name === "sqlite" && !process.getBuiltinModule("node:sqlite")) {
    test("says what a bundle lacks on this Node", async () => {
      await expect(runBundled(project, "app.mjs", { format: "esm" }, "esm")).rejects.toThrow(
        "npm install @photostructure/sqlite",
      );
    });
    return;
  }

  test.each(["esm", "cjs"])("runs as an %s bundle without node_modules", async (format) => {
    const banner = format === "esm" && name in urls ? { js: REQUIRE } : {};
    expect(await runBundled(project, "app.mjs", { format, banner }, format)).toBe("1");
  });
});

describe("the facade without Redis and Postgres", () => {
  let project: Project;
  beforeAll(async () => {
    project = await Project.with("keygrove");
  });

  test("brings neither driver, and names the adapter to install", async () => {
    expect(project.installed().filter((name) => /redis|postgres|^pg/.test(name))).toEqual([]);
    await expect(project.node("open.mjs", urls.redis)).rejects.toThrow(
      "npm install @keygrove/redis",
    );
  });

  test.each(["esm", "cjs"])("runs in memory as an %s bundle", async (format) => {
    for (const url of ["array:", "hash:", "btree:"]) {
      expect(await runBundled(project, "open.mjs", { format }, url)).toBe("1");
    }
    await expect(runBundled(project, "open.mjs", { format }, urls.postgres)).rejects.toThrow(
      "npm install @keygrove/postgres",
    );
  });

  test("has a core and memory adapters that run on a browser's globals", async () => {
    const code = await bundle(project, "browser.mjs", { platform: "browser", format: "iife" });
    const { TextEncoder, TextDecoder, AbortController, atob, btoa, crypto, performance } =
      globalThis;
    const page = createContext({
      ...{ TextEncoder, TextDecoder, AbortController, atob, btoa, crypto, performance },
      queueMicrotask,
      // A browser's timers are numbers, with no unref.
      setTimeout: (callback, delay) => Number(setTimeout(callback, delay).unref()),
      setInterval: (callback, delay) => Number(setInterval(callback, delay).unref()),
      clearTimeout,
      clearInterval,
    });
    runInContext(code, page);
    const expected = {
      names: ["a", "a/b"],
      joined: 0,
      bytes: [1, 2],
      change: "set a",
      expired: true,
    };
    expect(JSON.parse(await page.results)).toEqual([expected, expected, expected]);
  });
});
