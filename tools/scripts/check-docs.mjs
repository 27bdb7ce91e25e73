// Type-checks every ```ts block of the Markdown files and of the published sources' doc comments,
// each as a module, against the built packages.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, sep } from "node:path";
import { root, run } from "./run.mjs";
import { publishedPackages, sourceFiles } from "./workspaces.mjs";

/** What stands before the fence, such as a quote's `>` or a comment's `*`, starts every line. */
const BLOCK =
  /^(?<indent>[ \t>*]*)(?<fence>`{3,})(?:ts|typescript)\b.*\n(?<code>[\s\S]*?)^\k<indent>\k<fence>/gm;
/** The API reports hold declarations, and fixtures are not documentation. */
const NOT_DOCS = /^api\/|(^|\/)fixtures\//;

/** @param {string} file @returns {{ file: string, source: string }[]} */
function blocksOf(file) {
  const text = readFileSync(join(root, file), "utf8");
  return Array.from(text.matchAll(BLOCK), ({ index, groups }) => {
    // Blank lines and spaces put the code where it is in the file, so that errors point there.
    const padding = "\n".repeat(text.slice(0, index).split("\n").length);
    const margin = groups.indent.trimEnd();
    const lines = groups.code
      .split("\n")
      .map((line) =>
        line.startsWith(margin) ? line.slice(margin.length).padStart(line.length) : line,
      );
    return { file, source: padding + lines.join("\n") };
  });
}

const published = publishedPackages().map(({ folder }) => join(folder, "src") + sep);
const files = sourceFiles().filter((file) =>
  file.endsWith(".ts")
    ? published.some((folder) => join(root, file).startsWith(folder))
    : file.endsWith(".md") && !NOT_DOCS.test(file),
);
const blocks = files.flatMap(blocksOf);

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
  const inComments = blocks.filter(({ file }) => file.endsWith(".ts")).length;
  console.log(
    `All ${blocks.length} code blocks type-check, ${inComments} of them in doc comments.`,
  );
} catch (error) {
  console.error(error.message.replace(/block-(\d+)\.ts/g, (_, index) => blocks[index].file));
  process.exitCode = 1;
} finally {
  rmSync(project, { recursive: true });
}
