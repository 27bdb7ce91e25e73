import { environmentOf } from "@keygrove/formats";
import { Command } from "commander";
import { runProgram } from "../child.js";
import { examples } from "../help.js";
import { say, sayNotes } from "../output/messages.js";
import { openConfigured } from "../stores.js";

/** `keygrove run` */
export const command: Command = new Command("run")
  .summary("Run a program with a subtree in its environment")
  .description(
    "Run a program with the settings below a prefix in its environment: db/host is DB_HOST. " +
      "Each is found as by lookup. There is no shell between, and the exit code is the program's.",
  )
  .usage("[options] <prefix> -- <program> [arguments...]")
  .argument("<prefix>")
  .argument("<program>")
  .argument("[arguments...]")
  .addHelpText("after", examples("run app -- node server.js", `run app -- sh -c 'echo "$DB_HOST"'`))
  .action(async (prefix: string, program: string, args: string[]) => {
    const variables = await read(prefix);
    sayNotes();
    if (Object.keys(variables).length === 0)
      say(`there are no settings below ${prefix || "the root"}`);
    // `port` is wanted as PORT, but a key `path` or `home` must not replace PATH or HOME.
    const capitals = Object.entries(variables).map(([name, text]) => [name.toUpperCase(), text]);
    const env = { ...Object.fromEntries(capitals), ...process.env, ...variables };
    process.exitCode = await runProgram(program, args, env);
  });

/** The store is closed again before the program starts, which may run for months. */
async function read(prefix: string): Promise<Record<string, string>> {
  await using store = await openConfigured(command, "read");
  return await environmentOf(store, prefix);
}
