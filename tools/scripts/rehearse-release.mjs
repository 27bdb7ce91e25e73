// Rehearses three releases, in a temporary copy of the repository, against a registry on loopback.
import assert from "node:assert/strict";
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { refuseOtherRegistries, startRegistry } from "./local-registry.mjs";
import { root, run } from "./run.mjs";
import { copyRepository, publishedPackages } from "./workspaces.mjs";

const scratch = mkdtempSync(join(tmpdir(), "keygrove-rehearsal-"));
const copy = join(scratch, "repository");
process.once("exit", () => rmSync(scratch, { recursive: true, force: true }));
const registry = await startRegistry(scratch);
const inCopy = { cwd: copy, env: registry.env };

/** @param {string} command @returns {void} */
function changeset(command) {
  run(process.execPath, [join(root, "node_modules/@changesets/cli/bin.js"), command], inCopy);
}

/** Copies the repository with its build, and names the registry in every manifest. @returns {void} */
function prepareCopy() {
  copyRepository(copy);
  for (const { folder, manifest } of publishedPackages(copy)) {
    cpSync(join(root, relative(copy, folder), "dist"), join(folder, "dist"), { recursive: true });
    manifest.publishConfig = { ...manifest.publishConfig, registry: registry.url };
    writeFileSync(join(folder, "package.json"), JSON.stringify(manifest, null, 2));
  }
}

/** @returns {Promise<Record<string, string | undefined>>} The registry's latest of each package. */
async function latestVersions() {
  const latest = {};
  for (const { manifest } of publishedPackages(copy)) {
    const response = await fetch(registry.url + manifest.name.replace("/", "%2f"), {
      // Commands block this process for longer than the server keeps a connection.
      headers: { connection: "close" },
    });
    latest[manifest.name] = (await response.json())["dist-tags"]?.latest;
  }
  return latest;
}

/**
 * Versions and publishes, after adding a changeset if `bump` gives one.
 * @param {string} title
 * @param {string} [bump]
 * @returns {Promise<string[]>} The packages of which the registry got a new version.
 */
async function release(title, bump) {
  if (bump) writeFileSync(join(copy, ".changeset/rehearsal.md"), `---\n${bump}\n---\n\n${title}\n`);
  const before = await latestVersions();
  changeset("version");
  run("npm", ["install", "--package-lock-only"], inCopy);
  run("git", ["commit", "--all", "--no-gpg-sign", "--message", title], inCopy);
  refuseOtherRegistries(registry, copy);
  changeset("publish");
  const after = await latestVersions();
  const released = Object.keys(after).filter((name) => after[name] !== before[name]);
  console.log(`${title}: ${released.map((name) => `${name}@${after[name]}`).join(", ")}`);
  return released;
}

/** Installs an adapter from the registry, which has to bring core along, and uses it. @returns {void} */
function useFromRegistry() {
  const inApp = { cwd: join(scratch, "app"), env: registry.env };
  mkdirSync(inApp.cwd);
  writeFileSync(join(inApp.cwd, "package.json"), "{}");
  run("npm", ["install", "--no-audit", "--registry", registry.url, "@keygrove/hash"], inApp);
  const program = `require("@keygrove/core").createStore(require("@keygrove/hash").hash())
    .increment("n", 42).then((n) => console.log(String(n)))`;
  assert.equal(run(process.execPath, ["--eval", program], inApp), "42\n");
  console.log("The published adapter runs on the newest core.");
}

try {
  prepareCopy();
  const everything = publishedPackages(copy).map(({ manifest }) => manifest.name);
  assert.deepEqual(await release("Everything"), everything);
  assert.deepEqual(await release("One adapter", '"@keygrove/redis": patch'), ["@keygrove/redis"]);
  // No adapter is among them, so none went to 1.0.0.
  assert.deepEqual(await release("A minor of core", '"@keygrove/core": minor'), [
    "@keygrove/core",
    "keygrove",
  ]);
  useFromRegistry();
} finally {
  await registry.stop();
}
