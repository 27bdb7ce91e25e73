import type { Store } from "keygrove";

const NAMESPACES: readonly string[] = ["spec", "proc", "dir", "user", "system", "default", "meta"];
const PAGE = 200;
const MOST_PAGES = 25;
/** As a part, it sorts after all of its siblings. */
const LAST_PART = "\u{10ffff}";

/** The names that go on from `typed` by one part. One that has keys below it ends in a slash. */
export async function keyNamesAfter(store: Store, typed: string): Promise<string[]> {
  const [, parent = "", start = ""] = /^(.*\/)?(.*)$/s.exec(typed) ?? [];
  const isMinor = parent.endsWith("/-/");
  const prefix = isMinor ? parent.slice(0, -2) : parent;
  // These are spelled otherwise in a name than in a part.
  const isLiteral = start !== "" && !/^-$|[%\\]/.test(start);
  const options = { startsWith: isLiteral ? start : undefined, partition: isMinor, limit: PAGE };
  const candidateOf = (name: string): string =>
    name.slice(0, name.indexOf("/", typed.length) + 1 || undefined);

  const found = new Set(await namespacesAfter(store, typed));
  let after: string | undefined;
  for (let page = 0; page < MOST_PAGES; page++) {
    const names = await store.names(prefix, { ...options, after }).toArray();
    for (const name of names) if (name.startsWith(typed)) found.add(candidateOf(name));
    const last = names[PAGE - 1];
    if (last === undefined) break;
    // Jumps over the rest of a subtree, which may have millions of keys.
    const isInSubtree = last.startsWith(typed) && /.\/$/.test(candidateOf(last));
    after = isInSubtree ? candidateOf(last) + LAST_PART : last;
  }
  return [...found];
}

/** The same for a name that cascades, which a key of any namespace can answer. */
export async function settingNamesAfter(store: Store, typed: string): Promise<string[]> {
  const roots = typed.includes(":/") ? [] : NAMESPACES.map((name) => `${name}:/`);
  const found = ["", ...roots].map(async (root) =>
    (await keyNamesAfter(store, root + typed)).map((name) => name.slice(root.length)),
  );
  return [...new Set((await Promise.all(found)).flat())];
}

async function namespacesAfter(store: Store, typed: string): Promise<string[]> {
  const roots = NAMESPACES.map((name) => `${name}:/`).filter((root) =>
    root.slice(0, -1).startsWith(typed),
  );
  const counts = await Promise.all(roots.map((root) => store.count(root, { limit: 1 })));
  return roots.filter((_, at) => counts[at]);
}
