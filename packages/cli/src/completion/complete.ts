import { FORMATS } from "@keygrove/formats";
import type { Command } from "commander";
import { open } from "keygrove";
import { escapeControls, escapeForTerminal } from "../output/escape.js";
import { printLine } from "../output/stdout.js";
import { parseBashLine } from "./bash-line.js";
import { keyNamesAfter, settingNamesAfter } from "./key-names.js";

/** Milliseconds. Someone is waiting at a prompt. */
const TIMEOUT = 2000;
/** The placeholders that take a key's name, the commands whose name cascades, and the placeholders of files. */
const KEYS: readonly string[] = ["key", "prefix", "name", "from", "to"];
const CASCADING: readonly string[] = ["lookup", "run"];
const FILES: readonly string[] = ["file", "program", "arguments"];

/** What the words before the cursor have settled. */
interface Place {
  readonly command: Command;
  readonly url: string | undefined;
  /** The name of what the next word stands for, such as `key`. */
  readonly placeholder: string | undefined;
  readonly takesOption: boolean;
  readonly choices: readonly string[] | undefined;
}

/** Answers a completion script: `line LINE BREAKS` from bash, or `words WORD…` from the others. */
export async function complete(
  program: Command,
  [form, ...args]: readonly string[],
): Promise<void> {
  const line = form === "line" ? parseBashLine(args[0] ?? "", args[1] ?? "") : undefined;
  const words = (line?.words.slice(1) ?? args).flatMap(
    (word) => /^(--[\w-]+)=(.*)/s.exec(word)?.slice(1) ?? word,
  );
  const typed = words.pop() ?? "";
  const option = /^--[\w-]+=/.exec((line?.words ?? args).at(-1) ?? "")?.[0] ?? "";
  const place = placeAfter(program, words);
  const isOption = place.takesOption && typed.startsWith("-");
  if (!isOption && FILES.includes(place.placeholder ?? "")) {
    process.exitCode = 1;
    return;
  }
  const candidates = isOption ? flagsOf(place.command) : await candidatesAt(program, place, typed);
  for (const candidate of candidates) {
    const isPrintable = escapeForTerminal(escapeControls(candidate)) === candidate;
    if (isPrintable && candidate.startsWith(typed))
      await printLine(line?.replyFor(option + candidate) ?? option + candidate);
  }
}

function placeAfter(program: Command, words: readonly string[]): Place {
  let [command, operands, takesOption] = [program, 0, true];
  let url: string | undefined;
  for (let at = 0; at < words.length; at++) {
    const word = words[at] as string;
    if (takesOption && word.startsWith("-") && word !== "-") {
      takesOption = word !== "--";
      const option = [...command.options, ...program.options].find(
        ({ long, short }) => word === long || word === short,
      );
      if (!option?.required) continue;
      const placeholder = /<(.*)>/.exec(option.flags)?.[1];
      if (++at === words.length)
        return { command, url, placeholder, takesOption: false, choices: option.argChoices };
      if (word === "--url") url = words[at];
    } else if (command !== program) {
      operands++;
    } else {
      command =
        program.commands.find((one) => [one.name(), ...one.aliases()].includes(word)) ?? program;
    }
  }
  const argument =
    command.registeredArguments[operands] ??
    command.registeredArguments.find(({ variadic }) => variadic);
  const placeholder = command === program ? "command" : argument?.name();
  return { command, url, placeholder, takesOption, choices: argument?.argChoices };
}

function flagsOf({ options, parent }: Command): string[] {
  return [...[...options, ...(parent?.options ?? [])].flatMap(({ long }) => long ?? []), "--help"];
}

async function candidatesAt(
  program: Command,
  place: Place,
  typed: string,
): Promise<readonly string[]> {
  const { placeholder = "", url, choices = [] } = place;
  if (placeholder === "format") return FORMATS;
  if (placeholder === "command") return [...program.commands.map((one) => one.name()), "help"];
  if (!KEYS.includes(placeholder)) return choices;
  try {
    await using store = await open(url, { create: false, timeout: TIMEOUT });
    return await (CASCADING.includes(place.command.name()) ? settingNamesAfter : keyNamesAfter)(
      store,
      typed,
    );
  } catch {
    // The command itself will say what is wrong, and a prompt is no place for it.
    return [];
  }
}
