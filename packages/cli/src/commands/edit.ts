import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Draft, openDraft } from "@keygrove/formats";
import { Command } from "commander";
import { runEditor } from "../editor.js";
import { examples } from "../help.js";
import { summarise } from "../output/changes.js";
import { reportFault, say } from "../output/messages.js";
import { openConfigured } from "../stores.js";

/** `keygrove edit` */
export const command: Command = new Command("edit")
  .summary("Edit a subtree in $EDITOR")
  .description(
    "Open a subtree as YAML in $EDITOR, then save only the differences in one atomic commit. " +
      "If that fails, your text is kept.",
  )
  .argument("<prefix>")
  .addHelpText("after", examples("edit app", "edit user:/sw/app"))
  .action(async (prefix: string) => {
    await using store = await openConfigured(command, "write");
    const draft = await openDraft(store, prefix);
    // Only the user can enter this folder: values may be secrets.
    const folder = await mkdtemp(join(tmpdir(), "keygrove-edit-"));
    const file = join(folder, "keys.yaml");
    await writeFile(file, draft.text, { mode: 0o600 });
    try {
      await runEditor(file);
      say(await save(draft, file));
    } catch (thrown) {
      const edited = await readFile(file, "utf8").catch(() => draft.text);
      if (edited !== draft.text) return reportFault(thrown, `Your text is kept in ${file}`);
      reportFault(thrown);
    }
    await rm(folder, { recursive: true });
  });

async function save(draft: Draft, file: string): Promise<string> {
  const edited = await readFile(file);
  // As in git, an empty file is the way to back out. It is also what a crashed editor leaves.
  if (edited.toString().trim() === "") return "the file is empty, so nothing was saved";
  const { unchanged: _, ...counts } = await draft.save(edited, {
    name: "Nothing was saved",
    onNotice: say,
  });
  return Object.values(counts).some(Boolean) ? `saved: ${summarise(counts)}` : "no changes";
}
