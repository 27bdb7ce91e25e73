import { invalidArgument } from "../arguments.js";
import { arrayIndex } from "../names/array-index.js";
import { KeyPath } from "../names/key-path.js";
import { isNamespace, type Namespace } from "../names/parsed-name.js";
import type { KeyFields } from "./key-fields.js";

/** One thing that a lookup tried. */
export interface LookupStep {
  /** The name that was read, or the link as the spec has it if it is invalid. */
  name: string;
  /** The rule that led here. */
  via: "exact" | "spec" | "override" | "namespace" | "fallback" | "default" | "plain";
  /** `followed`: a cascading link, whose steps come next. `cycle`: one that was already followed. */
  result: "found" | "missing" | "followed" | "invalid" | "cycle";
  /** How many cascading links led here. */
  depth: number;
}

/** Takes the steps of a lookup: an array to add them to, or a function to call. */
export type LookupTrace = LookupStep[] | ((step: LookupStep) => void);

/** The namespaces that a plain name is looked for in, strongest first. */
export const LAYERS: readonly Namespace[] = ["proc", "dir", "user", "system", "default"];

/** A name to read, or else a link, in Elektra's grammar, to resolve first. */
type Candidate = { via: LookupStep["via"] } & ({ name: string } | { link: string });

/**
 * A lookup under way. It yields each name that it needs and is sent the key of that name, so that
 * one piece of code serves a KeySet, which answers at once, and a Store, which has to wait.
 */
export type Search<K> = Generator<string, K | undefined, K | undefined>;

/** The lookup of `path`. `defaultKey` makes the key for a default that a spec declares. */
export function* resolve<K extends KeyFields>(
  path: KeyPath,
  trace: LookupTrace | undefined,
  defaultKey: (name: string, value: string) => K,
): Search<K> {
  const report = reporterFor(trace);
  function* attempt(name: string, via: LookupStep["via"], depth: number): Search<K> {
    const key = yield name;
    report?.({ name, via, result: key ? "found" : "missing", depth });
    return key;
  }
  if (path.namespace) return yield* attempt(path.toString(), "exact", 0);

  const cascading = path.toElektra();
  const spec = yield* attempt(`spec:${cascading}`, "spec", 0);
  // A stack of its own and one visit a name: a chain of any length takes linear time.
  const pending = [candidates(cascading, spec)];
  const followed = new Set([cascading]);
  for (let current = pending.at(-1); current; current = pending.at(-1)) {
    const depth = pending.length - 1;
    const candidate = current.next().value;
    if (!candidate) {
      pending.pop();
      continue;
    }
    const { via } = candidate;
    const name = "name" in candidate ? candidate.name : readLink(candidate.link);
    if (name === undefined) {
      report?.({ name: "link" in candidate ? candidate.link : "", via, result: "invalid", depth });
    } else if (!name.startsWith("/")) {
      const key = yield* attempt(name, via, depth);
      if (key) return key;
    } else if (followed.has(name)) {
      report?.({ name, via, result: "cycle", depth });
    } else {
      followed.add(name);
      report?.({ name, via, result: "followed", depth });
      pending.push(candidates(name, yield* attempt(`spec:${name}`, "spec", depth + 1)));
    }
  }

  if (!spec) return yield* attempt(path.toString(), "plain", 0);
  const name = `default:${cascading}`;
  const stored = yield* attempt(name, "default", 0);
  const declared = spec.getMeta("default");
  if (stored || declared === undefined) return stored;
  report?.({ name, via: "default", result: "found", depth: 0 });
  return defaultKey(name, declared);
}

function* candidates(
  cascading: string,
  spec: KeyFields | undefined,
): Generator<Candidate, undefined> {
  for (const link of listIn(spec, "override")) yield { via: "override", link };
  const listed = listIn(spec, "namespace");
  for (const namespace of listed.length > 0 ? listed : LAYERS) {
    const name = `${namespace}:${cascading}`;
    yield isNamespace(namespace)
      ? { via: "namespace", name }
      : { via: "namespace", link: `${namespace}:` };
  }
  for (const link of listIn(spec, "fallback")) yield { via: "fallback", link };
}

/** The meta `list/#0`, `list/#1` and so on, up to the first gap or empty entry. */
function listIn(spec: KeyFields | undefined, list: string): string[] {
  const entries: string[] = [];
  while (spec) {
    const index = entries.length;
    const entry = spec.getMeta(`${list}/${arrayIndex(index)}`) ?? spec.getMeta(`${list}/#${index}`);
    if (!entry) break;
    entries.push(entry);
  }
  return entries;
}

function readLink(link: string): string | undefined {
  try {
    return KeyPath.fromElektra(link).toElektra();
  } catch {
    return undefined;
  }
}

/** The function that hands a step to `trace`. */
export function reporterFor(
  trace: LookupTrace | undefined,
): ((step: LookupStep) => void) | undefined {
  if (Array.isArray(trace)) return (step) => trace.push(step);
  if (trace === undefined || typeof trace === "function") return trace;
  throw invalidArgument("trace", "an array to fill or a function to call", trace);
}
