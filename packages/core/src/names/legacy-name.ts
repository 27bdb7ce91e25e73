import { KeyPath } from "./key-path.js";
import { NAMESPACE_PREFIX, NAMESPACES } from "./parsed-name.js";

const LEGACY_START: RegExp = new RegExp(`^(?:user:([^/]*)|(${NAMESPACES.join("|")}))(?=/|$)`);

/** Reads a name of Elektra before 0.9, such as `system/a` or `user:denise/a`, or a current one. */
export function parseLegacyName(name: string): { path: KeyPath; owner?: string } {
  const legacy =
    typeof name === "string" && !NAMESPACE_PREFIX.test(name) && LEGACY_START.exec(name);
  if (!legacy) return { path: KeyPath.fromElektra(name) };
  const [start, owner, namespace = "user"] = legacy;
  const path = KeyPath.fromElektra(`${namespace}:/${name.slice(start.length)}`);
  return owner ? { path, owner } : { path };
}
