import type { Observer } from "./report.js";

/** Shows how far a run is, on stderr. */
export interface Progress {
  readonly progress: Observer["progress"];
  /** Takes the progress line off a terminal. */
  erase(): void;
}

/** One line that is rewritten on a terminal, and a line for each behaviour anywhere else. */
export function showProgress(stream: NodeJS.WriteStream): Progress {
  let current: string | undefined;
  function erase(): void {
    if (stream.isTTY) stream.write("\r\x1b[K");
  }
  function progress(behaviour: string, done: number, total: number): void {
    const line = `[${done + 1}/${total}] ${behaviour}`;
    erase();
    if (stream.isTTY) stream.write(line);
    else if (behaviour !== current) stream.write(`${line}\n`);
    current = behaviour;
  }
  return { progress, erase };
}
