import { existsSync } from "node:fs";
import type { Command } from "commander";
import { KeygroveError, type OpenOptions, open, type Store } from "keygrove";
import { note } from "./output/messages.js";

/** Whether a command writes. One that only reads must not create a SQLite file. */
export type Access = "read" | "write";

/** The `--url`, if one was given. */
export function urlOf(command: Command): string | undefined {
  return command.optsWithGlobals().url;
}

/** What `open` is told beside the URL. */
export function openOptions(command: Command, access: Access): OpenOptions {
  return { timeout: command.optsWithGlobals().timeout, create: access === "write" };
}

/** Opens the configured store. */
export function openConfigured(command: Command, access: Access): Promise<Store> {
  return open(urlOf(command), openOptions(command, access)).then(notingAbsence);
}

/** Opens the very store that an argument names, for the commands that take two. */
export function openNamed(command: Command, url: string, access: Access): Promise<Store> {
  refuseUrlOption(command);
  return open(url, { ...openOptions(command, access), next: "" }).then(notingAbsence);
}

/** A missing SQLite file reads as an empty store, and is usually a typo or the wrong folder. */
export async function notingAbsence(store: Store): Promise<Store> {
  const path = /^sqlite:(?!:memory:)(.*?)(?:\?store=[^?]*)?$/s.exec(
    (await store.info()).location,
  )?.[1];
  if (path && !existsSync(path))
    note(`the SQLite file ${path} does not exist, so it reads as empty`);
  return store;
}

/** For a command whose stores are its arguments. */
export function refuseUrlOption(command: Command): void {
  if (urlOf(command) === undefined) return;
  const urls =
    command.registeredArguments.length > 1
      ? "both of its URLs as arguments"
      : "its URL as an argument";
  throw new KeygroveError("INVALID_ARGUMENT", `${command.name()} takes ${urls}. Leave out --url.`);
}
