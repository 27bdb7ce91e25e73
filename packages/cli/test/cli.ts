import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";

export const BIN = join(import.meta.dirname, "../bin/keygrove.js");
const shellQuote = (word) => `'${word.replaceAll("'", "'\\''")}'`;

/** An empty folder in which the built command runs, as a user would run it. */
export function workspace() {
  const folder = mkdtempSync(join(tmpdir(), "keygrove-cli-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const baseEnv = {
    PATH: process.env.PATH,
    TMPDIR: folder,
    TERM: "xterm",
    NODE: process.execPath,
    BIN,
  };

  function launch(program, args, { input, env } = {}) {
    const child = spawn(program, args, { cwd: folder, env: { ...baseEnv, ...env } });
    onTestFinished(() => void child.kill());
    const [out, err] = [[], []];
    child.stdout.on("data", (chunk) => out.push(chunk));
    child.stderr.on("data", (chunk) => err.push(chunk));
    child.stdin.on("error", () => undefined);
    if (input !== null) child.stdin.end(input);
    const output = () => {
      const bytes = Buffer.concat(out);
      return { bytes, stdout: bytes.toString(), stderr: Buffer.concat(err).toString() };
    };
    return { child, output, done: once(child, "close").then(([code]) => ({ code, ...output() })) };
  }

  /** `line` is split at spaces. An array is taken as it is. */
  const words = (line) => (Array.isArray(line) ? line : line.split(" "));
  const start = (line, options?) => launch(process.execPath, [BIN, ...words(line)], options);
  const run = (line, options?) => start(line, options).done;

  return {
    folder,
    start,
    run,
    /** Runs a command that must succeed, and gives its stdout. */
    async ok(line, options?) {
      const { code, stdout, stderr } = await run(line, options);
      expect(code, stderr).toBe(0);
      return stdout;
    },
    /** Runs a command that must end in a fault, and gives its one line. */
    async fault(line, options?) {
      const { code, stdout, stderr } = await run(line, options);
      expect({ code, stdout }).toEqual({ code: 2, stdout: "" });
      expect(stderr).toMatch(/^keygrove: .+\n$/);
      return stderr;
    },
    /** Runs a shell script in which `keygrove` is the command. */
    shell: (script) => launch("sh", ["-c", `keygrove() { "$NODE" "$BIN" "$@"; }; ${script}`]).done,
    /** Runs a command on a pseudo-terminal, and gives all that it showed. */
    async onTerminal(line, env?) {
      const argv = [process.execPath, BIN, ...words(line)];
      const linux = ["-qec", argv.map(shellQuote).join(" "), "/dev/null"];
      const args = process.platform === "linux" ? linux : ["-q", "/dev/null", ...argv];
      return (await launch("script", args, { env, input: null }).done).stdout;
    },
    write: (name, data) => writeFileSync(join(folder, name), data),
    read: (name) => readFileSync(join(folder, name), "utf8"),
    /** Without SQLite's side files, which come and go with its connections. */
    files: () =>
      readdirSync(folder)
        .filter((name) => !/\.db-(wal|shm)$/.test(name))
        .sort(),
  };
}
