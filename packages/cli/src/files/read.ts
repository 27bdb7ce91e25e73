import { createReadStream } from "node:fs";
import { fileFault } from "./faults.js";

/** The bytes of a file, or of stdin for `-`. */
export async function* readChunks(file: string): AsyncGenerator<Uint8Array> {
  try {
    yield* file === "-" ? process.stdin : createReadStream(file);
  } catch (thrown) {
    throw fileFault(thrown, "read", file);
  }
}
