import { Console } from "node:console";
import { messageOf } from "@keygrove/core/adapter";
import { IsolationError } from "../suite/isolation.js";
import { parseArguments, type Request, USAGE } from "./arguments.js";
import { showProgress } from "./progress.js";
import { type Report, reportOfHarm, runSuite } from "./report.js";
import { chooseCases } from "./selection.js";
import { formatReport, printable } from "./table.js";
import { targetOf } from "./target.js";

/** Runs `keygrove-conformance` and ends the process. */
export async function main(args: string[]): Promise<never> {
  const status = await run(args).catch(async (error: unknown) => {
    await print(process.stderr, `keygrove-conformance: ${printable(messageOf(error))}\n`);
    return 2;
  });
  // An adapter that hangs or leaks would keep the process alive.
  process.exit(status);
}

async function run(args: string[]): Promise<number> {
  const request = parseArguments(args);
  if (request === "help") {
    await print(process.stdout, USAGE);
    return 0;
  }
  // What an adapter logs must not end up inside the JSON.
  if (request.json) globalThis.console = new Console(process.stderr);
  const report = await runShowingProgress(request);
  const text = request.json
    ? `${JSON.stringify(report, null, 2)}\n`
    : formatReport(report, request.filters);
  await print(process.stdout, text);
  return report.ok ? 0 : 1;
}

async function runShowingProgress(request: Request): Promise<Report> {
  const chosen = chooseCases(request);
  const { progress, erase } = showProgress(process.stderr);
  const signal = interruption();
  try {
    return await runSuite(await targetOf(request), chosen, request, { progress, signal });
  } catch (fault) {
    if (fault instanceof IsolationError) return reportOfHarm(fault, chosen, request);
    throw fault;
  } finally {
    erase();
  }
}

/** Aborts on what would otherwise end the process before the current store is removed. */
function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM"]) {
    process.once(signal, () => {
      process.stderr.write(
        `\nRemoving the suite's stores. Another ${signal} leaves them behind.\n`,
      );
      controller.abort(new Error(`Stopped by ${signal}.`));
    });
  }
  process.on("uncaughtException", (error) =>
    controller.abort(new Error(`Stopped by an uncaught error: ${messageOf(error)}`)),
  );
  return controller.signal;
}

function print(stream: NodeJS.WriteStream, text: string): Promise<unknown> {
  return new Promise((flushed) => stream.write(text, flushed));
}
