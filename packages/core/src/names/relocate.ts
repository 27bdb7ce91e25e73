import { KeyPath } from "./key-path.js";

/**
 * The name of `path`, which is at or below `from`, once that subtree lies at `to`. A minor path
 * stays one, unless `to` has its own or is in a namespace, where there is none. From the root, a
 * plain `to` applies inside each namespace.
 */
export function relocate(path: KeyPath, from: KeyPath, to: KeyPath): KeyPath {
  const rest = path.parts.slice(from.parts.length);
  const namespace = to.namespace ?? (from.namespace ? undefined : path.namespace);
  if (namespace) return KeyPath.from({ namespace, parts: [...to.parts, ...rest] });
  if (to.minor.length > 0 || from.minor.length > 0) return to.child(...rest);
  const major = [...to.major, ...path.major.slice(from.parts.length)];
  return KeyPath.from({ major, minor: path.minor });
}
