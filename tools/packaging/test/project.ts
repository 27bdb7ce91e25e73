import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { reservePort, until } from "@keygrove/test-servers";
import { inject, onTestFinished } from "vitest";
import { outsideNpm } from "../../scripts/run.mjs";

const FIXTURES = join(import.meta.dirname, "fixtures");

/** A user's project outside the repository, with no package yet. */
export class Project {
  readonly folder = mkdtempSync(join(inject("scratch"), "project-"));
  /** Added to the environment of all that it runs. */
  readonly env: NodeJS.ProcessEnv = {};

  /** It holds the folder `app` of fixtures/apps/, or else the programs in fixtures/. */
  constructor(app?: string) {
    const apps = join(FIXTURES, "apps");
    const filter = (path) => path !== apps;
    cpSync(app ? join(apps, app) : FIXTURES, this.folder, { recursive: true, filter });
    writeFileSync(this.path("package.json"), "{}");
  }

  static with(...names: string[]) {
    return new Project().add(...names);
  }

  /**
   * Installs packages, each a name or NAME@VERSION. Keygrove's, also those that others ask for, come
   * from the tarballs.
   */
  async add(...specs: string[]) {
    const tarballs = Object.fromEntries(
      inject("packs").map(({ name, tarball }) => [name, `file:${tarball}`]),
    );
    const dependencies = Object.fromEntries(
      specs.map((spec) => {
        const [, name, version] = /^(.[^@]*)@?(.*)$/.exec(spec);
        return [name, version || tarballs[name] || versionInRepository(name)];
      }),
    );
    const overrides = { ...tarballs, keygrove: dependencies.keygrove ?? tarballs.keygrove };
    writeFileSync(this.path("package.json"), JSON.stringify({ dependencies, overrides }));
    await this.install();
    return this;
  }

  path(...parts: string[]) {
    return join(this.folder, ...parts);
  }

  install(...args: string[]) {
    return this.run("npm", "install", "--no-audit", "--no-fund", ...args);
  }

  /** The names of all that is installed. */
  installed() {
    const { packages } = JSON.parse(readFileSync(this.path("package-lock.json"), "utf8"));
    return Object.keys(packages).flatMap((path) => path.split("node_modules/").slice(1).slice(-1));
  }

  node(...args: string[]) {
    return this.run(process.execPath, ...args);
  }

  /** Runs a command that a package has installed. */
  bin(name: string, ...args: string[]) {
    return this.run(this.path("node_modules/.bin", name), ...args);
  }

  /** Gives stdout, trimmed. */
  async run(command: string, ...args: string[]) {
    const { stdout } = await promisify(execFile)(command, args, this.#options).catch((error) =>
      Promise.reject(new Error(`${error.message}${error.stdout}`)),
    );
    return stdout.trim();
  }

  /** Runs a Node server for the rest of the test. Gives a function that gets the text of a path. */
  async serve(...args: string[]) {
    const { port, release } = await reservePort();
    onTestFinished(release);
    const { cwd, env } = this.#options;
    const address = { PORT: String(port), HOST: "127.0.0.1", HOSTNAME: "127.0.0.1" };
    const server = spawn(process.execPath, args, { cwd, env: { ...env, ...address } });
    const exited = once(server, "exit");
    onTestFinished(async () => void (server.kill("SIGKILL") && (await exited)));
    let log = "";
    for (const stream of [server.stdout, server.stderr]) stream.on("data", (text) => (log += text));
    const ask = (path) => fetch(`http://127.0.0.1:${port}${path}`);
    await until("the app to listen", () => ask("/none").then(Boolean, () => false), 120_000);
    return async (path: string) => {
      const response = await ask(path);
      if (!response.ok) throw new Error(`${path} gave ${response.status}.\n${log}`);
      return response.text();
    };
  }

  /** NODE_PATH and NODE_ENV are dropped, since vitest sets them. */
  get #options() {
    const dropped = { NODE_PATH: undefined, NODE_ENV: undefined, KEYGROVE_URL: undefined };
    return { cwd: this.folder, env: { ...outsideNpm(), ...dropped, ...this.env } };
  }
}

/** A path inside the repository's node_modules. */
export function inRepositoryModules(path: string) {
  return join(import.meta.dirname, "../../../node_modules", path);
}

function versionInRepository(name: string) {
  return JSON.parse(readFileSync(inRepositoryModules(`${name}/package.json`), "utf8")).version;
}
