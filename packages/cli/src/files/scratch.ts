import { rmSync } from "node:fs";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Removes a temporary file or folder when it goes out of scope, or when the process ends first. */
export function removeLater(path: string): Disposable {
  const remove = (): void => {
    process.off("exit", remove);
    for (const signal of SIGNALS) process.off(signal, removeAndDie);
    rmSync(path, { force: true, recursive: true });
  };
  const removeAndDie = (signal: NodeJS.Signals): void => {
    remove();
    process.kill(process.pid, signal);
  };
  process.on("exit", remove);
  for (const signal of SIGNALS) process.on(signal, removeAndDie);
  return { [Symbol.dispose]: remove };
}
