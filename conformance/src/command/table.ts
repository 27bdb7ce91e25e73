import { stripVTControlCharacters } from "node:util";
import type { CaseResult, Report } from "./report.js";

const STATUSES: readonly CaseResult["status"][] = ["passed", "failed", "left out"];
const DETAIL_LINES: number = 40;
const DETAIL_WIDTH: number = 1000;

/** Text from a backend or an adapter, made safe for a terminal. */
export function printable(text: string): string {
  return stripVTControlCharacters(text).replace(/[^\P{Cc}\n]/gu, "\ufffd");
}

/** The report for people: a row for each behaviour, then what was left out and what failed. */
export function formatReport(
  { backend, capabilities, seed, runs, cases }: Report,
  filters: readonly string[],
): string {
  const notRun = withStatus(cases, "not run").length;
  const reached = cases.filter((result) => result.status !== "not run");
  const groups = [...new Set(reached.map((result) => result.behaviour))].map((behaviour) => ({
    behaviour,
    results: cases.filter((result) => result.behaviour === behaviour),
  }));
  const declared = Object.entries(capabilities ?? {}).map(([name, has]) =>
    has ? name : `not ${name}`,
  );
  const lacking = new Set(withStatus(cases, "passed").flatMap(({ detail }) => detail ?? []));
  const leftOut = withStatus(cases, "left out").map(
    ({ behaviour, name, detail }) => `  ${behaviour}: ${name} (${detail})`,
  );
  const selection = filters.map((filter) => ` --filter=${quoteForShell(filter)}`).join("");
  const paragraphs = [
    [capabilities ? `${backend}: ${declared.join(", ")}` : backend],
    [
      formatRow("behaviour", [...STATUSES, "seconds"]),
      ...groups.map(({ behaviour, results }) => formatCounts(behaviour, results)),
      formatCounts("all", cases),
    ],
    leftOut.length > 0 ? ["Left out:", ...leftOut] : [],
    lacking.size > 0
      ? ["Passed with nothing to check:", ...[...lacking].map((why) => `  ${why}`)]
      : [],
    ...groups.map(({ results }) => formatFailures(withStatus(results, "failed"))),
    [
      formatVerdict(cases, filters.length > 0),
      ...(notRun > 0 ? [`The run stopped there, and ${notRun} cases were not run.`] : []),
      `To repeat this run: --seed ${seed} --runs ${runs}${selection}`,
    ],
  ];
  const text = paragraphs.filter((lines) => lines.length > 0).map((lines) => lines.join("\n"));
  return printable(`${text.join("\n\n")}\n`);
}

function withStatus(results: readonly CaseResult[], status: CaseResult["status"]): CaseResult[] {
  return results.filter((result) => result.status === status);
}

function formatVerdict(cases: readonly CaseResult[], isFiltered: boolean): string {
  const failed = withStatus(cases, "failed").length;
  if (failed > 0) return `${failed} of ${cases.length} cases failed.`;
  if (withStatus(cases, "passed").length === 0) return "No case ran: all were left out.";
  return `Every rule that ${isFiltered ? "was chosen and " : ""}applies holds.`;
}

function quoteForShell(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

function formatCounts(title: string, results: readonly CaseResult[]): string {
  const seconds = results.reduce((sum, result) => sum + result.milliseconds, 0) / 1000;
  const counts = STATUSES.map((status) => String(withStatus(results, status).length));
  return formatRow(title, [...counts, seconds.toFixed(1)]);
}

function formatRow(title: string, cells: readonly string[]): string {
  return title.padEnd(24) + cells.map((cell) => cell.padStart(10)).join("");
}

/** A behaviour's first counter-example, and the names of its other failures. */
function formatFailures([first, ...others]: readonly CaseResult[]): string[] {
  if (first === undefined) return [];
  const lines = (first.detail ?? "").trimEnd().split("\n");
  const hidden = lines.length - DETAIL_LINES;
  return [
    `FAILED ${first.behaviour}: ${first.name}`,
    ...lines.slice(0, DETAIL_LINES).map((line) => `  ${line.slice(0, DETAIL_WIDTH)}`),
    ...(hidden > 0 ? [`  … ${hidden} more lines with --json`] : []),
    ...others.map(({ behaviour, name }) => `FAILED ${behaviour}: ${name}`),
  ];
}
