import { spawnSync } from "node:child_process";

/** Whom a child process runs as. Empty for the current user. */
export interface Account {
  readonly uid?: number;
  readonly gid?: number;
}

/** An account that is not root: Postgres and PgBouncer refuse root, and file modes do not bind it. */
export function unprivileged(): Account {
  if (process.getuid?.() !== 0) return {};
  for (const user of ["postgres", "nobody"]) {
    const id = (flag: string): number =>
      Number.parseInt(spawnSync("id", [flag, user], { encoding: "utf8" }).stdout, 10);
    const uid = id("-u");
    if (uid > 0) return { uid, gid: id("-g") };
  }
  throw new Error("Running as root needs another user. Run: useradd --system postgres");
}
