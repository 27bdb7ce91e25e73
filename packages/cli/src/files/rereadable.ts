import { mkdtemp, stat, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileFault } from "./faults.js";
import { readChunks } from "./read.js";
import { removeLater } from "./scratch.js";

/** Input that can be streamed from its start more than once. */
export interface Rereadable extends Disposable {
  chunks(): AsyncIterable<Uint8Array>;
}

/** A file as it is; stdin and other pipes by way of a temporary file that only we can read. */
export async function rereadable(file: string): Promise<Rereadable> {
  if (file !== "-" && (await isRegularFile(file))) {
    return { chunks: () => readChunks(file), [Symbol.dispose]: () => undefined };
  }
  const folder = await mkdtemp(join(tmpdir(), "keygrove-"));
  const scratch = removeLater(folder);
  const spool = join(folder, "input");
  try {
    await writeFile(spool, readChunks(file));
  } catch (thrown) {
    scratch[Symbol.dispose]();
    throw fileFault(thrown, "write", spool);
  }
  return { ...scratch, chunks: () => readChunks(spool) };
}

async function isRegularFile(file: string): Promise<boolean> {
  try {
    return (await stat(file)).isFile();
  } catch (thrown) {
    throw fileFault(thrown, "read", file);
  }
}
