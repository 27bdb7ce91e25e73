import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Sandbox } from "./sandbox.js";
import { until } from "./until.js";

/** Something that Keygrove can open, and that leaves nothing behind. */
export interface Service {
  readonly url: string;
  /** Ends it and removes its data. Safe to call twice. */
  stop(): Promise<void>;
}

/** One server process on a loopback port. */
export interface Server extends Service {
  readonly port: number;
  /** Where its data and log are. */
  readonly folder: string;
  /** Crashes it with SIGKILL and keeps its data. */
  kill(): Promise<void>;
  /** Starts it again on the same port and data, after a `kill` if it is still running. */
  restart(): Promise<void>;
}

/** An executable with the environment that it needs. */
export interface Program {
  readonly path: string;
  readonly env: NodeJS.ProcessEnv;
}

/** How to run a server. */
export interface Launch {
  readonly url: string;
  readonly program: Program;
  readonly args: readonly string[];
  /** What it logs once it takes connections. */
  readonly ready: RegExp;
  /** What it logs when it refuses to start for a reason that will pass. */
  readonly tooEarly?: RegExp;
  /** Ends it at once with nothing left outside its folder. Default SIGKILL. */
  readonly stopSignal?: NodeJS.Signals;
}

/** Starts a server in `sandbox` and resolves when it takes connections. */
export async function startServer(sandbox: Sandbox, launch: Launch): Promise<Server> {
  const { url, program, args, ready, tooEarly, stopSignal = "SIGKILL" } = launch;
  const { port, folder, account } = sandbox;
  const logFile = join(folder, "server.log");
  const log = (): string => readFileSync(logFile, "utf8");
  let running: ChildProcess | undefined;

  async function run(): Promise<void> {
    // A file, since a pipe would block the server whenever the test process is busy.
    const output = openSync(logFile, "w");
    const child = spawn(program.path, args, {
      ...account,
      cwd: folder,
      env: program.env,
      stdio: ["ignore", output, output],
    });
    closeSync(output);
    if (child.pid === undefined) throw (await once(child, "error"))[0];
    sandbox.guard(child.pid, stopSignal);
    running = child;
    child.unref();
    child.once("exit", () => {
      running = undefined;
      sandbox.unguard();
    });
  }

  async function start(): Promise<void> {
    await run();
    await until(`${program.path} to start`, async () => {
      if (running) return ready.test(log());
      if (!tooEarly?.test(log())) throw new Error(`${program.path} did not start:\n${log()}`);
      await run();
      return false;
    });
  }

  async function end(signal: NodeJS.Signals): Promise<void> {
    if (!running) return;
    running.ref();
    const exit = once(running, "exit");
    if (signal === "SIGKILL") killChildren(running);
    running.kill(signal);
    await exit;
  }

  await start();
  return {
    url,
    port,
    folder,
    kill: () => end("SIGKILL"),
    restart: () => end("SIGKILL").then(start),
    stop: () => end(stopSignal).then(() => sandbox.remove()),
  };
}

/**
 * A crash takes the workers too, and those of Postgres leave its process group. Where the kernel
 * does not list them, they exit by themselves on seeing their parent gone.
 */
function killChildren(parent: ChildProcess): void {
  const listing = `/proc/${parent.pid}/task/${parent.pid}/children`;
  if (!existsSync(listing)) return;
  // A stopped parent neither forks nor reaps, so the ids stay those of its children.
  parent.kill("SIGSTOP");
  for (const pid of readFileSync(listing, "utf8").match(/\d+/g) ?? []) {
    try {
      process.kill(Number(pid), "SIGKILL");
    } catch {
      // It was reaped before the stop took hold.
    }
  }
}
