import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { expect, onTestFinished } from "vitest";

/** How to run a script. */
export interface ScriptOptions {
  env?: Record<string, string>;
  /** A command that runs the command given after it, as `nice` does. */
  under?: readonly string[];
}

/** Starts Node with `args` on the built packages. `open()` there opens `url`. */
export function startNode(
  url: string,
  args: readonly string[],
  { env, under = [] }: ScriptOptions = {},
): ChildProcessWithoutNullStreams {
  const [command = "", ...rest] = [...under, process.execPath, ...args];
  const child = spawn(command, rest, {
    cwd: import.meta.dirname,
    env: { ...process.env, NODE_NO_WARNINGS: "1", KEYGROVE_URL: url, ...env },
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  return child;
}

/** Starts a module with `open` in scope. */
export function startScript(
  url: string,
  body: string,
  options?: ScriptOptions,
): ChildProcessWithoutNullStreams {
  const source = `import { open } from "keygrove";\n${body}`;
  return startNode(url, ["--input-type=module", "-e", source], options);
}

/** What a process prints from now on. It must exit by itself, cleanly and without complaint. */
export async function outputOf(child: ChildProcessWithoutNullStreams): Promise<string> {
  const [output, complaints, [status]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, "exit"),
  ]);
  expect({ complaints, status }).toEqual({ complaints: "", status: 0 });
  return output.trim();
}

/** Runs a module with `open` in scope to its end, and returns what it printed. */
export function runScript(url: string, body: string, options?: ScriptOptions): Promise<string> {
  return outputOf(startScript(url, body, options));
}
