import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { isatty } from "node:tty";
import { reportFault } from "./output/messages.js";

const SIGNALS: readonly NodeJS.Signals[] = [
  "SIGHUP",
  "SIGINT",
  "SIGQUIT",
  "SIGTERM",
  "SIGUSR1",
  "SIGUSR2",
  "SIGALRM",
  "SIGWINCH",
];
/** A terminal sends these to the program itself, and a second Ctrl-C often means "skip the clean-up". */
const FROM_TERMINAL: readonly NodeJS.Signals[] = ["SIGINT", "SIGQUIT", "SIGWINCH"];
const REASONS: Readonly<Record<string, string>> = {
  ERR_INVALID_ARG_VALUE: "its name is empty",
  ENOENT: "there is no such program. For a shell's syntax, run sh -c '…'",
  EACCES: "it is not executable",
  E2BIG: "the environment is too large. Run it with a smaller subtree",
};

/** Runs a program with no shell, passes signals on, and gives the exit code that a shell would. */
export async function runProgram(
  program: string,
  args: readonly string[],
  env: NodeJS.ProcessEnv,
): Promise<number> {
  let child: ChildProcess | undefined;
  const isOnTerminal = [0, 1, 2].some((descriptor) => isatty(descriptor));
  for (const signal of SIGNALS.filter((name) => name in constants.signals))
    process.on(
      signal,
      () => (isOnTerminal && FROM_TERMINAL.includes(signal)) || child?.kill(signal),
    );
  try {
    child = spawn(program, args, { env, stdio: "inherit" });
    const [code, signal] = await once(child, "exit");
    // A shell stops its script after Ctrl-C only if the command itself died of the signal.
    if (signal === "SIGINT") process.removeAllListeners(signal).kill(process.pid, signal);
    return code ?? 128 + constants.signals[signal as NodeJS.Signals];
  } catch (thrown) {
    const { code = "", message } = thrown as NodeJS.ErrnoException;
    reportFault(`Cannot run "${program}": ${REASONS[code] ?? message}.`);
    return code === "ENOENT" ? 127 : 126;
  }
}
