import { Argument, Command } from "commander";
import { SCRIPTS, type Shell } from "../completion/scripts.js";
import { examples } from "../help.js";
import { print } from "../output/stdout.js";

const SETUP = `
To switch it on, add one line to your shell's start-up file:
  ~/.bashrc                    eval "$(keygrove completion bash)"
  ~/.zshrc, after compinit     eval "$(keygrove completion zsh)"
  ~/.config/fish/config.fish   keygrove completion fish | source`;

/** `keygrove completion` */
export const command: Command = new Command("completion")
  .summary("Print a script for a shell's Tab key")
  .description("Print a script that completes commands, options and the names of keys.")
  .addArgument(new Argument("<shell>", "which shell").choices(Object.keys(SCRIPTS)))
  .addHelpText("after", SETUP)
  .addHelpText("after", examples("completion fish > ~/.config/fish/completions/keygrove.fish"))
  .action((shell: Shell) => print(SCRIPTS[shell]));
