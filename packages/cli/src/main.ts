import { readFileSync } from "node:fs";
import { Command, CommanderError } from "commander";
import { parseDuration, parseUrl } from "./arguments.js";
import { COMMANDS } from "./commands/index.js";
import { examples } from "./help.js";
import { reportFault } from "./output/messages.js";
import { flush } from "./output/stdout.js";

const CONFIGURATION = `
The store is --url, else KEYGROVE_URL, else the nearest keygrove.config.json, else
sqlite:keygrove.db. Exit 0: done or found. 1: not found, condition not met, or
stores differ. 2: any fault. "keygrove help COMMAND" shows a command's options.`;

/** Runs one command line and sets `process.exitCode`. It never rejects. */
export async function main(args: readonly string[]): Promise<void> {
  try {
    const program = createProgram();
    for (const command of await loadCommands(args)) {
      program.addCommand(command.copyInheritedSettings(program));
    }
    await program.parseAsync(args, { from: "user" });
  } catch (thrown) {
    // Commander has printed its own message already.
    if (thrown instanceof CommanderError) process.exitCode = thrown.exitCode === 0 ? 0 : 2;
    else reportFault(thrown);
  }
  await flush();
}

function createProgram(): Command {
  const program = new Command("keygrove")
    .description("One ordered key-value store on memory, SQLite, Redis and Postgres.")
    .option("--url <url>", "the store: sqlite:PATH, redis://…, postgres://…", parseUrl)
    .option("--timeout <duration>", "how long one call may take (default: 10s)", parseDuration)
    .option("-V, --version", "print the version")
    .helpOption("-h, --help", "show help")
    .helpCommand("help [command]", "Show a command's options and examples")
    .addHelpText("after", CONFIGURATION)
    .addHelpText("after", examples("set greeting hello", "--url redis://localhost list users"))
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: (text) => reportFault(text.replace(/^error: /, "")) })
    .exitOverride();
  return program.on("option:version", () => {
    const manifest = readFileSync(new URL("../package.json", import.meta.url), "utf8");
    process.stdout.write(`${JSON.parse(manifest).version}\n`);
    throw new CommanderError(0, "commander.version", "");
  });
}

/** Only the command that is named; all of them for the overview, or to suggest one for a typo. */
function loadCommands(args: readonly string[]): Promise<Command[]> {
  const [name = ""] = createProgram().parseOptions([...args]).operands;
  const named = COMMANDS.get(name);
  const loaders = named ? [named] : [...COMMANDS.values()];
  return Promise.all(loaders.map(async (load) => (await load()).command));
}
