import { spawn } from "node:child_process";
import { once } from "node:events";
import { KeygroveError } from "keygrove";

const isWindows: boolean = process.platform === "win32";

/** Opens `file` in the user's editor and waits for it to succeed. */
export async function runEditor(file: string): Promise<void> {
  const editor = process.env.EDITOR || process.env.VISUAL || (isWindows ? "notepad" : "vi");
  // The variable is a shell command, such as `code --wait`. The file stays an argument.
  const child = isWindows
    ? spawn(`${editor} "${file}"`, { shell: true, stdio: "inherit" })
    : spawn("sh", ["-c", `${editor} "$1"`, "sh", file], { stdio: "inherit" });
  // Ctrl-C is for the editor, and reaches us too.
  const ignore = (): void => undefined;
  process.on("SIGINT", ignore);
  const [code, signal] = await once(child, "exit").finally(() => process.off("SIGINT", ignore));
  if (code === 0) return;
  const ending = signal ? `was ended by ${signal}` : `exited with ${code}`;
  throw new KeygroveError(
    "CONFIG",
    `Nothing was saved: the editor (${editor}) ${ending}. See $EDITOR.`,
  );
}
