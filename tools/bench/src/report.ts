import { readFileSync, writeFileSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import type { Bar, Line } from "./figures.js";

/** The machine, then each table, as Markdown. */
export function report(lines: readonly Line[]): string {
  const processors = cpus();
  const memory = Math.round(totalmem() / 2 ** 30);
  const machine = `Measured on ${processors.length} cores of ${processors[0]?.model.trim()} with ${memory} GiB, ${process.platform}, Node ${process.versions.node}.`;
  const tables = [...new Set(lines.map(({ table }) => table))].map(
    (title) =>
      `### ${title}\n\n${markdownTable(lines.filter(({ table }) => table === title).map(({ cells }) => cells))}`,
  );
  return [machine, ...tables].join("\n\n");
}

/** The ratios alone, for the README. */
export function headline(bars: readonly Bar[]): string {
  const rows = [...new Set(bars.map(({ label }) => label))].map((label) => {
    const own = bars.filter((bar) => bar.label === label);
    const cells = own.map(({ operation, ratio, against }) => [
      operation,
      `${ratio.toFixed(2)}× ${against}`,
    ]);
    return { case: label, ...Object.fromEntries(cells) };
  });
  return markdownTable(rows);
}

/** Replaces what stands between the benchmark's markers in a document. */
export function publish(file: URL, content: string): void {
  const marked = /(<!-- bench -->\n).*?(<!-- \/bench -->)/s;
  const text = readFileSync(file, "utf8");
  if (!marked.test(text))
    throw new Error(`${file} has no <!-- bench --> … <!-- /bench --> markers.`);
  writeFileSync(
    file,
    text.replace(marked, (_, open: string, close: string) => `${open}${content}\n${close}`),
  );
}

function markdownTable(rows: readonly Line["cells"][]): string {
  const columns = Object.keys(rows[0] ?? {});
  const body = rows.map((row) => columns.map((column) => row[column] ?? ""));
  return [columns, columns.map(() => "---"), ...body]
    .map((cells) => `| ${cells.join(" | ")} |`)
    .join("\n");
}
