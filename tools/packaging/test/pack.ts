import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { packAll } from "../../scripts/workspaces.mjs";

/** Packs every package once, into a folder that also holds the tests' projects. */
export function setup({ provide }) {
  const scratch = mkdtempSync(join(tmpdir(), "keygrove-packaging-"));
  provide("scratch", scratch);
  provide("packs", packAll(scratch));
  return () => rmSync(scratch, { recursive: true, force: true });
}
