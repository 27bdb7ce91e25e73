import { lstatSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, expect, inject, test } from "vitest";
import { root } from "../../scripts/run.mjs";
import { copyRepository, manifestOf, publishedPackages } from "../../scripts/workspaces.mjs";
import { inRepositoryModules, Project } from "./project.js";
import { useServers } from "./servers.js";

const repository = join(inject("scratch"), "repository");
const spec = `git+${pathToFileURL(repository)}`;
const urls = useServers();
const everyUrl = () => ["array:", "hash:", "btree:", "sqlite:app.db", urls.redis, urls.postgres];

beforeAll(() => copyRepository(repository));

test("the root depends on all that the bundled packages need", () => {
  const { dependencies } = manifestOf(root);
  const needed = publishedPackages()
    .filter(({ manifest }) => manifest.name in dependencies || manifest.name === "@keygrove/cli")
    .flatMap(({ manifest }) =>
      Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies }),
    );
  expect(needed.filter((name) => !(name in dependencies))).toEqual([]);
});

test("a project gets the library, its types and the command", async () => {
  const project = new Project();
  await project.install(spec);
  const keygrove = project.path("node_modules/.bin/keygrove");
  for (const url of everyUrl()) expect(await project.node("open.mjs", url)).toBe("1");
  expect(await project.node("open.cjs", "sqlite:app.db")).toBe("2");
  expect(await project.run(keygrove, "--url", urls.redis, "get", "runs")).toBe("1");

  const tsc = [inRepositoryModules("typescript/bin/tsc"), "--ignoreConfig", "--noEmit", "--strict"];
  const types = ["--types", "node", "--typeRoots", inRepositoryModules("@types")];
  expect(await project.node(...tsc, ...types, "--module", "nodenext", "typed-facade.mts")).toBe("");
});

test("-g gives a command that outlives npm's temporary clone", async () => {
  const project = new Project();
  await project.install("--global", "--prefix", project.path("prefix"), spec);
  expect(lstatSync(project.path("prefix/lib/node_modules/keygrove")).isDirectory()).toBe(true);
  for (const url of everyUrl()) {
    await project.run(project.path("prefix/bin/keygrove"), "--url", url, "set", "global", "yes");
  }
  const exported = ["--url", urls.postgres, "export", "global", "--format", "yaml"];
  expect(await project.run(project.path("prefix/bin/kvstore"), ...exported)).toContain("yes");
});
