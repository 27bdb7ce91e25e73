// Makes `npm install git+URL` work. npm clones the repository, installs in the clone, runs this and
// packs the result. In a working copy, where `npm start` and `npm test` build, it does nothing.
import { lstatSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { outsideNpm, root, run } from "./run.mjs";

const isNpmClone = basename(root).startsWith("git-clone");
// A plain install inside the clone runs this too, the build's own included, and must not start over.
const isPlainInstall = process.env.npm_package_resolved === undefined;

if (isNpmClone && !isPlainInstall) {
  replaceGlobalLink();
  const build = ["tools/scripts/build.mjs", "--quiet", "--filter=@keygrove/cli..."];
  run(process.execPath, build, { env: outsideNpm() });
}

/**
 * Under -g, npm's inner install inherits the flag. It installs nothing in the clone, and puts a link
 * to the clone where the package is about to be unpacked; that link would dangle.
 * @returns {void}
 */
function replaceGlobalLink() {
  const prefix = process.env.npm_config_global_prefix ?? "";
  const link = join(prefix, process.platform === "win32" ? "" : "lib", "node_modules/keygrove");
  if (!lstatSync(link, { throwIfNoEntry: false })?.isSymbolicLink()) return;
  if (realpathSync(link) !== realpathSync(root)) return;
  unlinkSync(link);
  mkdirSync(link);
}
