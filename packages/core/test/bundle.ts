import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

/** A program as one tree-shaken module, with the workspaces taken from source. */
export function bundle(options) {
  const tsconfig = fileURLToPath(new URL("../../../tsconfig.json", import.meta.url));
  const settings = { bundle: true, format: "esm", target: "es2023", write: false, tsconfig };
  return buildSync({ ...settings, ...options }).outputFiles[0].text;
}
