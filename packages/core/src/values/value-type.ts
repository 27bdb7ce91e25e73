/** The kinds of object that a value may hold. */
export type ObjectType = "Object" | "Array" | "Date" | "Map" | "Set" | "Uint8Array";

const BUILT_IN: ReadonlySet<string> = new Set(["Array", "Date", "Map", "Set", "Uint8Array"]);

/**
 * Undefined for an instance of any other class, subclasses included. Goes by names rather than
 * `instanceof`, because test runners and frames have their own copies of the built-in classes.
 */
export function objectType(value: object): ObjectType | undefined {
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return "Object";
  if (prototype === Array.prototype && Array.isArray(value)) return "Array";
  const tag = Object.prototype.toString.call(value).slice("[object ".length, -1);
  const className: unknown = prototype.constructor?.name;
  if (tag === "Uint8Array" && className === "Buffer") return tag;
  if (tag !== className) return undefined;
  if (tag === "Object") return Object.getPrototypeOf(prototype) === null ? tag : undefined;
  return BUILT_IN.has(tag) ? (tag as ObjectType) : undefined;
}

/** Whether `value` is a Uint8Array or a Buffer. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && objectType(value) === "Uint8Array";
}
