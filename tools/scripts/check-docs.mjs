// Type-checks every ```ts block of the Markdown files, each as a module, against the built packages.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root, run } from "./run.mjs";
import { sourceFiles } from "./workspaces.mjs";

const BLOCK =
  /^(?<indent>[ \t>]*)(?<fence>`{3,})(?:ts|typescript)\b.*\n(?<code>[\s\S]*?)^\k<indent>\k<fence>/gm;
/** The API reports hold declarations, and fixtures are not documentation. */
const NOT_DOCS = /^api\/|(^|\/)fixtures\//;

/** @param {string} page @returns {{ page: string, source: string }[]} */
function blocksOf(page) {
  const text = readFileSync(join(root, page), "utf8");
  return Array.from(text.matchAll(BLOCK), ({ index, groups }) => {
    // Blank lines put the code where it is in the page, so that errors have the page's line numbers.
    const padding = "\n".repeat(text.slice(0, index).split("\n").length);
    const code = groups.code.replace(new RegExp(`^${groups.indent}`, "gm"), "");
    return { page, source: `${padding}${code}` };
  });
}

const pages = sourceFiles().filter((file) => file.endsWith(".md") && !NOT_DOCS.test(file));
const blocks = pages.flatMap(blocksOf);

// Inside the repository, where imports find node_modules.
mkdirSync(join(root, ".cache"), { recursive: true });
const project = mkdtempSync(join(root, ".cache", "docs-"));
try {
  const compilerOptions = { noEmit: true, declaration: false, moduleDetection: "force" };
  const tsconfig = { extends: "../../tsconfig.base.json", compilerOptions };
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify(tsconfig));
  writeFileSync(join(project, "package.json"), JSON.stringify({ type: "module" }));
  for (const [index, { source }] of blocks.entries()) {
    writeFileSync(join(project, `block-${index}.ts`), source);
  }
  run(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), "--pretty", "false"], {
    cwd: project,
  });
  console.log(`All ${blocks.length} code blocks in ${pages.length} pages type-check.`);
} catch (error) {
  console.error(error.message.replace(/block-(\d+)\.ts/g, (_, index) => blocks[index].page));
  process.exitCode = 1;
} finally {
  rmSync(project, { recursive: true });
}
