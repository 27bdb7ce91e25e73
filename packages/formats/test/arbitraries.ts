import { KeyPath } from "@keygrove/core";
import fc from "fast-check";

export const SEED = { seed: 20_240_527, numRuns: 300 };

/** What means something in one format or another. */
const PIECES = [
  ..."\n\r\t '\"`\\$#;=:[]{}<>&%/-.,*!|?~@a0\x1b\x7f\x85\xa0é😀\u2028\ufeff\uffff",
  ...[
    "\r\n",
    "]]>",
    "<<",
    "#0",
    "#_10",
    "#10",
    "__proto__",
    "C:",
    "no",
    "null",
    "1.0",
    "---",
    "..",
  ],
];

const textOf = (pieces) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 6 });

/** Awkward text that is valid Unicode and has no NUL. */
export const text = textOf(PIECES);
export const part = textOf([...PIECES, "\0"]);
export const anyText = textOf([...PIECES, "\0", "\ud83d"]);

export const anyValue = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    anyText,
    fc.uint8Array({ maxLength: 8 }),
    fc.double(),
    fc.bigInt(),
    fc.boolean(),
    fc.constant(null),
    fc.date({ noInvalidDate: true }),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(anyText, tie("value"), { maxKeys: 3, noNullPrototype: true }),
    fc.array(anyText, { maxLength: 2 }).map((items) => new Set(items)),
    fc.array(fc.tuple(anyText, tie("value")), { maxLength: 2 }).map((pairs) => new Map(pairs)),
  ),
})).value;

const parts = fc.array(part, { maxLength: 2 });
const anyName = fc
  .oneof(
    fc
      .tuple(part.filter(Boolean), parts, parts)
      .map(([first, rest, minor]) => ({ major: [first, ...rest], minor })),
    fc.record({ namespace: fc.constantFrom("user", "spec"), parts }),
  )
  .map((name) => KeyPath.from(name));

const metaName = fc.oneof(anyText, fc.constantFrom("comment", "type", "uid", "owner", "name"));
const setOptions = fc.record({
  meta: fc.dictionary(metaName, fc.oneof(anyText, fc.constant("binary")), {
    maxKeys: 3,
    noNullPrototype: true,
  }),
  expiresAt: fc.option(
    fc.date({ min: new Date("2090-01-01"), max: new Date("9999-01-01"), noInvalidDate: true }),
    { nil: undefined },
  ),
});

/** Entries for `setMany`, with any name, value, meta and expiry. */
export const anyEntries = fc.array(fc.tuple(anyName, anyValue, setOptions), { maxLength: 5 });

/** Nested lists and objects over `scalar`. */
export function documents(scalar) {
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      scalar,
      fc.array(tie("value"), { maxLength: 12 }),
      fc.dictionary(part, tie("value"), { maxKeys: 3, noNullPrototype: true }),
    ),
  }));
  return fc.dictionary(part, value, { maxKeys: 4, noNullPrototype: true });
}
