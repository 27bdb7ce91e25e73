import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { numbered, scratchFolder } from "@keygrove/test-servers/scenarios";
import { open } from "keygrove";
import { loadDriver } from "../src/driver.js";

/** The adapter's own SQLite: a second copy of the library in one process would not see its locks. */
export const DatabaseSync = await loadDriver();

/** A place for a database that does not exist yet, for the rest of the test. */
export function newFile(): { folder: string; path: string; url: string } {
  const folder = scratchFolder();
  const path = join(folder, "store.db");
  return { folder, path, url: `sqlite:${path}` };
}

/** Runs SQL on the file, known there as `file`, as another program would. Returns the last rows. */
export function inspectFile(path: string, ...statements: string[]): Record<string, unknown>[] {
  // Attached, because the fallback driver's close leaves a file open until its statements are collected.
  const database = new DatabaseSync(":memory:");
  database.prepare("ATTACH ? AS file").run(path);
  try {
    return statements.map((sql) => database.prepare(sql).all()).at(-1) ?? [];
  } finally {
    database.exec("DETACH file");
    database.close();
  }
}

/** Every file in the folder, with a digest of its bytes. */
export function snapshot(folder: string): string[] {
  return readdirSync(folder).map(
    (name) =>
      `${name} ${createHash("sha256")
        .update(readFileSync(join(folder, name)))
        .digest("hex")}`,
  );
}

/** A closed store of 3,000 keys, `keys/0` and up. */
export async function filledFile(): Promise<ReturnType<typeof newFile>> {
  const file = newFile();
  await using store = await open(file.url);
  await store.setMany(numbered("keys", 3000));
  return file;
}
