import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { root, run } from "./run.mjs";

/** @typedef {{ name: string, version: string, [field: string]: any }} Manifest */

/** @param {string} folder @returns {Manifest} */
export function manifestOf(folder) {
  return JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
}

/**
 * The workspaces that go to the registry.
 * @param {string} [repository]
 * @returns {{ folder: string, manifest: Manifest }[]}
 */
export function publishedPackages(repository = root) {
  return manifestOf(repository)
    .workspaces.map((pattern) => join(repository, pattern))
    .flatMap((path) =>
      path.endsWith("*") ? readdirSync(dirname(path)).map((name) => join(path, "..", name)) : path,
    )
    .filter((folder) => existsSync(join(folder, "package.json")))
    .map((folder) => ({ folder, manifest: manifestOf(folder) }))
    .filter(({ manifest }) => !manifest.private);
}

/**
 * The files that git would commit now, relative to the repository.
 * @returns {string[]}
 */
export function sourceFiles() {
  return run("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"])
    .split("\0")
    .filter((file) => file !== "" && existsSync(join(root, file)));
}

/**
 * Makes `folder` a git repository whose one commit is this working tree, uncommitted edits included.
 * @param {string} folder
 * @returns {void}
 */
export function copyRepository(folder) {
  for (const file of sourceFiles()) cpSync(join(root, file), join(folder, file));
  const git = (...args) => run("git", args, { cwd: folder });
  git("init", "--initial-branch=main");
  git("config", "user.name", "Keygrove");
  git("config", "user.email", "keygrove@example.invalid");
  git("add", ".");
  git("commit", "--no-gpg-sign", "--message=Copy the working tree");
}

/**
 * Packs every published package, as last built, into `destination`.
 * @param {string} destination
 * @returns {{ name: string, tarball: string, files: string[] }[]}
 */
export function packAll(destination) {
  const folders = publishedPackages().map(({ folder }) => folder);
  const report = run("npm", ["pack", "--json", "--pack-destination", destination, ...folders]);
  return JSON.parse(report).map(({ name, filename, files }) => ({
    name,
    tarball: join(destination, filename),
    files: files.map(({ path }) => path),
  }));
}
