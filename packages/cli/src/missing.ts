import type { Store } from "keygrove";
import { reportUnmet } from "./output/messages.js";

/** Ends with "not found". If `name` has keys below it, `advice` says how to get at those. */
export async function reportMissing(
  store: Store,
  name: string,
  advice = `"keygrove list ${shellWord(name)}" shows the keys below it`,
): Promise<void> {
  const isSubtree = (await store.count(name, { self: false, limit: 1 })) > 0;
  reportUnmet(`not found: ${name}${isSubtree ? ` (${advice})` : ""}`);
}

function shellWord(text: string): string {
  return /^[\w@%+=:,./][\w@%+=:,./#-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
