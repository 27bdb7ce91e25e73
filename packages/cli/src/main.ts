import { readFileSync } from "node:fs";
import { Command, CommanderError } from "commander";
import { parseDuration, parseUrl } from "./arguments.js";
import { ALIASES, COMMANDS } from "./commands/index.js";
import { examples } from "./help.js";
import { reportFault, sayNotes } from "./output/messages.js";
import { flush } from "./output/stdout.js";

const CONFIGURATION = `
The store is --url, else KEYGROVE_URL, else the nearest keygrove.config.json,
else sqlite:keygrove.db. "keygrove help COMMAND" shows a command's options.
Exit 0: done or found. 1: not found, condition not met, or stores differ.
2: any fault.`;

/** Runs one command line and sets `process.exitCode`. It never rejects. */
export async function main(args: readonly string[]): Promise<void> {
  try {
    await (args[0] === "__complete" ? answerShell(args.slice(1)) : run(args));
  } catch (thrown) {
    // Commander has printed its own message already.
    if (thrown instanceof CommanderError) process.exitCode = thrown.exitCode === 0 ? 0 : 2;
    else reportFault(thrown);
  }
  await flush();
  sayNotes();
}

async function run(args: readonly string[]): Promise<void> {
  const [name = "", topic] = createProgram().parseOptions([...args]).operands;
  const program = await withCommands(createProgram(), name === "help" ? (topic ?? "") : name);
  // Help on an unknown command gets the same suggestion as the command would.
  const isTypo =
    name === "help" && topic !== undefined && !COMMANDS.has(ALIASES.get(topic) ?? topic);
  await program.parseAsync(isTypo ? [topic] : args, { from: "user" });
}

async function answerShell(args: readonly string[]): Promise<void> {
  const { complete } = await import("./completion/complete.js");
  await complete(await withCommands(createProgram(), ""), args);
}

function createProgram(): Command {
  return new Command("keygrove")
    .description("One ordered key-value store on memory, SQLite, Redis and Postgres.")
    .option("--url <url>", "the store: sqlite:PATH, redis://…, postgres://…", parseUrl)
    .option("--timeout <duration>", "how long one call may take (default: 10s)", parseDuration)
    .helpOption("-h, --help", "show help")
    .helpCommand("help [command]", "Show a command's options and examples")
    .addHelpText("after", CONFIGURATION)
    .addHelpText("after", examples("set greeting hello", "--url redis://localhost list users"))
    .configureHelp({
      showGlobalOptions: true,
      minWidthToWrap: 20,
      subcommandTerm: (one) => one.name() + (one.alias() ? ` (${one.aliases().join(", ")})` : ""),
    })
    .configureOutput({ outputError: (text) => reportFault(text.replace(/^error: /, "")) })
    .exitOverride();
}

/** Adds only the command that is named; else all, for the overview or to suggest one for a typo. */
async function withCommands(program: Command, name: string): Promise<Command> {
  const named = COMMANDS.get(ALIASES.get(name) ?? name);
  // Beside a command, `--version` would pass for `--if-version` and exit 0 with nothing done.
  if (!named) program.version(readVersion(), "-V, --version", "print the version");
  for (const load of named ? [named] : COMMANDS.values()) {
    const { command } = await load();
    for (const [alias, target] of ALIASES) if (target === command.name()) command.alias(alias);
    program.addCommand(command.copyInheritedSettings(program));
  }
  return program;
}

function readVersion(): string {
  return JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8")).version;
}
