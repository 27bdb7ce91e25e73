import { randomInt } from "node:crypto";
import { parseArgs } from "node:util";
import { KeygroveError, quote } from "@keygrove/core/adapter";
import type { Randomness } from "../suite/case.js";

/** The text of `--help`. */
export const USAGE: string = `Usage: keygrove-conformance URL [options]
       keygrove-conformance --adapter ./module.js [options]

Checks that a backend keeps every rule of a Keygrove Store. Each case works in a new
store with a random name and removes it. Keygrove's own adapters leave other data on
the server alone. Run a new adapter first where nothing of value is.

  URL             such as sqlite:test.db, redis://host or postgres://host/database
  --adapter FILE  a module that exports adapter(storeName), by that name or as default
  --filter TEXT   only the cases whose "behaviour: name" holds this text or matches
                  this regular expression, in any case; may be given several times
  --bail          stop at the first case that fails
  --timeout MS    milliseconds that each case may take (default: 60000, and more for
                  the largest and the generated cases). Above 10000, it is also
                  what a connect or a call of a Store may take
  --disposable    the backend holds nothing of value, so its drop may be tried
  --seed N        repeat the generated calls of an earlier run (default: random)
  --runs N        sequences or histories for each generated case (default: 30)
  --json          print the report as JSON
  -h, --help      print this

Exit status: 0 if every rule holds, 1 if one does not, 2 if the suite could not run.
`;

/** Where the adapter comes from. */
export type Source = { readonly url: string } | { readonly module: string };

/** What the command was asked to do. */
export interface Request extends Randomness {
  readonly source: Source;
  readonly json: boolean;
  readonly filters: readonly string[];
  readonly bail: boolean;
  readonly disposable: boolean;
  /** Milliseconds for each case, in place of its own deadline. */
  readonly timeout: number | undefined;
}

/** Reads the command line. Throws on any that it does not fully understand. */
export function parseArguments(args: string[]): Request | "help" {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      adapter: { type: "string" },
      filter: { type: "string", multiple: true, default: [] },
      bail: { type: "boolean", default: false },
      timeout: { type: "string" },
      disposable: { type: "boolean", default: false },
      seed: { type: "string" },
      runs: { type: "string", default: "30" },
      json: { type: "boolean", default: false },
      help: { type: "boolean", short: "h" },
    },
  });
  if (values.help) return "help";
  if (values.filter.includes(""))
    throw new KeygroveError("INVALID_ARGUMENT", "--filter needs some text of a case's name.");
  const sources: Source[] = positionals.map((url) => ({ url }));
  if (values.adapter !== undefined) sources.push({ module: values.adapter });
  const [source] = sources;
  // An empty URL, as from an unset shell variable, must not fall back on a configured store.
  if (
    source === undefined ||
    sources.length > 1 ||
    sources.some((one) => Object.values(one).includes(""))
  ) {
    throw new KeygroveError("INVALID_ARGUMENT", "Give one URL, or --adapter FILE. See --help.");
  }
  return {
    source,
    json: values.json,
    filters: values.filter,
    bail: values.bail,
    disposable: values.disposable,
    timeout: values.timeout === undefined ? undefined : wholeNumber("--timeout", values.timeout, 1),
    seed: values.seed === undefined ? randomInt(1e9) : wholeNumber("--seed", values.seed, 0),
    runs: wholeNumber("--runs", values.runs, 1),
  };
}

function wholeNumber(option: string, text: string, least: number): number {
  if (/^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text);
  throw new KeygroveError(
    "INVALID_ARGUMENT",
    `${option} must be a whole number from ${least} to 999999999, not ${quote(text)}.`,
  );
}
