import { mkdirSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { refuseOtherRegistries } from "../../scripts/local-registry.mjs";
import { outsideNpm } from "../../scripts/run.mjs";
import { Project } from "./project.js";

// The guard only reads settings: nothing connects to these.
const LOCAL = "http://127.0.0.1:4873/";
const OTHER = "https://registry.invalid/";

function guard({ url = LOCAL, publishConfig = { registry: url }, npmrc = "" }) {
  const project = new Project();
  mkdirSync(project.path("one"));
  writeFileSync(project.path("package.json"), JSON.stringify({ workspaces: ["one"] }));
  writeFileSync(project.path("one/package.json"), JSON.stringify({ name: "one", publishConfig }));
  writeFileSync(project.path("user.npmrc"), npmrc);
  const settings = { npm_config_registry: url, npm_config_userconfig: project.path("user.npmrc") };
  const env = { ...outsideNpm(), ...settings, npm_config_update_notifier: "false" };
  return () => refuseOtherRegistries({ url, env }, project.folder);
}

test("the rehearsal accepts a loopback registry that everything names", () => {
  expect(guard({})).not.toThrow();
});

test.each([
  { url: OTHER },
  { publishConfig: {} },
  { publishConfig: { registry: OTHER } },
  { publishConfig: { registry: LOCAL, "@keygrove:registry": OTHER } },
  { npmrc: `@keygrove:registry=${OTHER}` },
])("the rehearsal refuses %j", (settings) => {
  expect(guard(settings)).toThrow("Refusing");
});
