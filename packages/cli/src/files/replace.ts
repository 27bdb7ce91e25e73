import { randomUUID } from "node:crypto";
import { open, realpath, rename, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileFault } from "./faults.js";
import { removeLater } from "./scratch.js";

const DESCRIPTOR = /^\/(dev\/std(out|err)|(dev|proc\/self)\/fd\/\d+)$/;
const BLOCK_SIZE = 256 * 1024;

/**
 * Writes beside `file` and renames once all is on disk, so that a fault or an interruption leaves
 * the old file. It keeps that file's permissions, and writes through a symbolic link.
 */
export async function replaceFile(file: string, text: AsyncIterable<string>): Promise<void> {
  try {
    const old = await stat(file).catch(() => undefined);
    // A device, a named pipe or the file behind a descriptor must not be renamed over.
    if (DESCRIPTOR.test(file) || (old && !old.isFile())) {
      return await writeFile(file, inBlocks(text), { flag: "a" });
    }
    const target = old ? await realpath(file) : file;
    const partial = join(dirname(target), `.keygrove-${randomUUID()}.partial`);
    using _ = removeLater(partial);
    const handle = await open(partial, "wx", old ? 0o600 : 0o666);
    try {
      await writeFile(handle, inBlocks(text));
      if (old) await handle.chmod(old.mode);
      await handle.sync();
    } finally {
      await handle.close();
    }
    await rename(partial, target);
  } catch (thrown) {
    throw fileFault(thrown, "write", file);
  }
}

async function* inBlocks(pieces: AsyncIterable<string>): AsyncGenerator<string> {
  let block = "";
  for await (const piece of pieces) {
    block += piece;
    if (block.length < BLOCK_SIZE) continue;
    yield block;
    block = "";
  }
  yield block;
}
