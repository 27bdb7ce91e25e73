import { Command } from "commander";
import {
  type Adapter,
  configure,
  type KeygroveError,
  type MigrationState,
  migrationState,
  openStore,
  type StoreInfo,
} from "keygrove";
import { examples } from "../help.js";
import { escapeControls } from "../output/escape.js";
import { withCommas } from "../output/messages.js";
import { printLine } from "../output/stdout.js";
import { toJson } from "../output/values.js";
import { notingAbsence, openOptions, urlOf } from "../stores.js";

const STATES: Readonly<Record<MigrationState, string>> = {
  live: "live",
  copying: "live, and a move to another store has begun, or was cut off",
  frozen: "frozen for a switch to another store",
  moved: "moved to another store, and refuses calls",
  filling: "being filled from another store, and refuses calls",
};

/** `keygrove info` */
export const command: Command = new Command("info")
  .summary("Describe the store in use")
  .description(
    "Show the backend, its state and guarantees, its key count, a ping and what configured it.",
  )
  .option("--json", "print one object")
  .addHelpText("after", examples("info", "--url redis://localhost info --json"))
  .action(async ({ json }: { json?: true }) => {
    const url = urlOf(command);
    const configuration = await configure(url, openOptions(command, "read"));
    await using store = await openStore(configuration.adapter, configuration.options).then(
      notingAbsence,
    );
    const { identity: _, ...info } = await store.info();
    const { adapter, options } = configuration;
    const used = adapter.next?.location === info.location ? adapter.next : adapter;
    const state = await stateOf(used, options.timeout);
    const isClosed = state === "moved" || state === "filling";
    const ping = isClosed ? undefined : Number((await store.ping()).toFixed(2));
    const keys = isClosed ? undefined : await store.count();
    const source = url === undefined ? configuration.source : "--url";
    const next = used === adapter ? adapter.next?.location : undefined;
    const left = used === adapter ? undefined : adapter.location;
    if (json) return printLine(toJson(given({ ...info, state, next, left, ping, keys, source })));
    const rows = {
      backend: info.backend,
      location: info.location,
      "configured by": source,
      state: state && STATES[state],
      next,
      "moved from": left,
      keys: keys === undefined ? undefined : withCommas(keys),
      guarantees: guaranteesOf(info).join(", "),
      timeout: `${info.timeout} ms`,
      ping: ping === undefined ? undefined : `${ping} ms`,
    };
    for (const [label, text] of Object.entries(given(rows))) {
      await printLine(["bold", `${label}:`.padEnd(15)], escapeControls(text));
    }
  });

/** Undefined for a backend that takes no part in moves. Each of several mounts has its own. */
function stateOf(
  adapter: Adapter,
  timeout: number | undefined,
): Promise<MigrationState | undefined> {
  return migrationState(adapter, { timeout }).catch((fault: KeygroveError) =>
    fault.code === "CONFIG" ? undefined : Promise.reject(fault),
  );
}

function given<T>(fields: Record<string, T | undefined>): Record<string, T> {
  return Object.fromEntries(
    Object.entries(fields).filter(([, value]) => value !== undefined),
  ) as Record<string, T>;
}

function guaranteesOf({ durable, shared, partitioned }: Omit<StoreInfo, "identity">): string[] {
  return [
    "ordered",
    partitioned ? "atomic within a partition" : "atomic commits",
    durable ? "durable" : "not durable (in memory)",
    durable && shared ? "shared between processes" : "private to one process",
  ];
}
