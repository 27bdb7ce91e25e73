import { execFile } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { inject } from "vitest";
import { outsideNpm } from "../../scripts/run.mjs";

/** A user's project outside the repository, holding the programs in fixtures/ and no package. */
export class Project {
  readonly folder = mkdtempSync(join(inject("scratch"), "project-"));

  constructor() {
    cpSync(join(import.meta.dirname, "fixtures"), this.folder, { recursive: true });
    writeFileSync(this.path("package.json"), "{}");
  }

  /** Installs packages by name. Keygrove's, also those that others ask for, come from the tarballs. */
  static async with(...names: string[]) {
    const project = new Project();
    const tarballs = Object.fromEntries(
      inject("packs").map(({ name, tarball }) => [name, `file:${tarball}`]),
    );
    const dependencies = Object.fromEntries(
      names.map((name) => [name, tarballs[name] ?? versionInRepository(name)]),
    );
    writeFileSync(
      project.path("package.json"),
      JSON.stringify({ dependencies, overrides: tarballs }),
    );
    await project.install();
    return project;
  }

  path(...parts: string[]) {
    return join(this.folder, ...parts);
  }

  install(...args: string[]) {
    return this.run("npm", "install", "--prefer-offline", "--no-audit", "--no-fund", ...args);
  }

  /** The names of all that is installed. */
  installed() {
    const { packages } = JSON.parse(readFileSync(this.path("package-lock.json"), "utf8"));
    return Object.keys(packages).flatMap((path) => path.split("node_modules/").slice(1).slice(-1));
  }

  node(...args: string[]) {
    return this.run(process.execPath, ...args);
  }

  /** Gives stdout, trimmed. NODE_PATH is dropped, since vitest points it into the repository. */
  async run(command: string, ...args: string[]) {
    const env = { ...outsideNpm(), NODE_PATH: undefined, KEYGROVE_URL: undefined };
    const { stdout } = await promisify(execFile)(command, args, { cwd: this.folder, env }).catch(
      (error) => Promise.reject(new Error(`${error.message}${error.stdout}`)),
    );
    return stdout.trim();
  }
}

/** A path inside the repository's node_modules. */
export function inRepositoryModules(path: string) {
  return join(import.meta.dirname, "../../../node_modules", path);
}

function versionInRepository(name: string) {
  return JSON.parse(readFileSync(inRepositoryModules(`${name}/package.json`), "utf8")).version;
}
