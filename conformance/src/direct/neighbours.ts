// For the cases about two stores of one backend.
import assert from "node:assert/strict";
import { KeygroveError } from "@keygrove/core";
import { EVERYTHING } from "@keygrove/core/adapter";
import type { Context, NeighbourOptions } from "../suite/context.js";
import { HOUR } from "../suite/samples.js";
import type { Client } from "./client.js";
import { add, check, commit, expired, key, NUMBER, remove, renew, set } from "./records.js";

const [A, B, K] = [key("a"), key("b"), key("k")];

/** What is left of a store name's 128 bytes after the random part. */
const LONGEST_SUFFIX: number = 104;

/** Ends of store names that a collation, a pattern, a prefix, an escape or a cut takes for equal. */
export const LOOKALIKES: readonly (readonly [string, string])[] = [
  ["a", "A"],
  ["b", "b "],
  ["c_", "cx"],
  ["d%", "d%25"],
  ["e*", "e:e"],
  ["f", "f:f"],
  ["g.g", "g/g"],
  ["hé", "he\u0301"],
  [`i'"\\`, "i{}[]"],
  ["k[x]", "kx"],
  ["m.", "mx"],
  ["l?", "lx"],
  ["1".padStart(LONGEST_SUFFIX, "j"), "2".padStart(LONGEST_SUFFIX, "j")],
  // The longest once they are escaped.
  ["1".padStart(LONGEST_SUFFIX / 3, "€"), "2".padStart(LONGEST_SUFFIX / 3, "€")],
];

/** A neighbour with no Store on it. Undefined if the adapter refuses its name, as it may. */
export async function neighbourOf(
  context: Context,
  options: NeighbourOptions,
): Promise<Context | undefined> {
  try {
    const neighbour = await context.another(options);
    await neighbour.closeAll();
    return neighbour;
  } catch (fault) {
    if (isRefusedName(fault)) return undefined;
    throw fault;
  }
}

/** The adapter says so with `CONFIG`, or passes on the refusal of a file system. */
function isRefusedName(fault: unknown): boolean {
  if (!(fault instanceof KeygroveError) || fault.message.includes("already holds keys"))
    return false;
  const cause = fault.cause as NodeJS.ErrnoException | undefined;
  return fault.code === "CONFIG" || cause?.code === "ENAMETOOLONG";
}

/** Asserts that no member of `actor` sees or changes what `bystander` holds under the same names. */
export async function assertApart(
  actor: Client,
  bystander: Client,
  subject: string,
): Promise<void> {
  await bystander.apply([set(A, NUMBER), set(B, { ttl: HOUR }), set(K, { ttl: HOUR })]);
  const stored = await bystander.scan();
  const seen = {
    read: await actor.versions([A, B]),
    scan: await actor.names(),
    count: await actor.count(),
    check: (await actor.commit(commit([], [check(A, "present")]))).ok,
    expire: (await actor.expire([renew(B)]))[0] ?? false,
    increment: (await actor.increment([add(A, [1])]))[0] ?? 0,
    evict: await actor.evict({ keep: 1 }),
    write: await actor.commit(commit([remove(B), expired(K)])),
  };
  const ofEmptyStore = {
    read: [undefined, undefined],
    scan: [],
    count: 0,
    check: false,
    expire: false,
    increment: 0,
    evict: 0,
    write: { ok: true, existed: [false, false] },
  };
  for (const [member, answer] of Object.entries(seen)) {
    const expected = ofEmptyStore[member as keyof typeof seen];
    assert.deepEqual(answer, expected, `Of ${subject}, one's ${member} saw the other's keys.`);
  }
  await actor.sweepAll();
  await actor.apply([remove(A)]);
  await actor.erase([EVERYTHING]);
  assert.deepEqual(await bystander.scan(), stored, `Of ${subject}, one changed the other.`);
  await bystander.apply([A, B, K].map(remove));
}
