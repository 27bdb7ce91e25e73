import type { Command } from "commander";

type Loader = () => Promise<{ command: Command }>;

/** Every command, in the order of the help page. Each is loaded only when it is needed. */
export const COMMANDS: ReadonlyMap<string, Loader> = new Map<string, Loader>([
  ["get", () => import("./get.js")],
  ["set", () => import("./set.js")],
  ["incr", () => import("./incr.js")],
  ["expire", () => import("./expire.js")],
  ["delete", () => import("./delete.js")],
  ["list", () => import("./list.js")],
  ["tree", () => import("./tree.js")],
  ["move", () => import("./move.js")],
  ["lookup", () => import("./lookup.js")],
  ["run", () => import("./run.js")],
  ["watch", () => import("./watch.js")],
  ["edit", () => import("./edit.js")],
  ["info", () => import("./info.js")],
  ["import", () => import("./import.js")],
  ["export", () => import("./export.js")],
  ["copy", () => import("./copy.js")],
  ["diff", () => import("./diff.js")],
  ["migrate", () => import("./migrate.js")],
  ["detach", () => import("./detach.js")],
  ["completion", () => import("./completion.js")],
]);

/** The names that other tools have for a command. */
export const ALIASES: ReadonlyMap<string, string> = new Map([
  ["put", "set"],
  ["rm", "delete"],
  ["del", "delete"],
  ["ls", "list"],
]);
