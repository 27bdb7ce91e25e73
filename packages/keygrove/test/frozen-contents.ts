const FAR_AHEAD = new Date("2999-01-01T00:00:00.123Z");

/** What the frozen stores hold, in key order. Like them, it never changes. */
export const CONTENTS = [
  ["a", "text"],
  ["a/-/minor", ""],
  ["/a/%00%03", "NUL \0 é 😀\n"],
  ["/a/%2D/a%2Fb", "half \ud83d"],
  ["bytes", Uint8Array.of(0, 10, 255)],
  ["bytes/", new Uint8Array()],
  ["expiring", 1.5, { expiresAt: FAR_AHEAD }],
  [
    "json",
    { $plain: [null, true, -1e21], nested: { a: "b" } },
    { meta: { comment: "a b\né", "x/#0": "" } },
  ],
  [
    "rich",
    {
      $date: new Date(0),
      big: -(2n ** 70n),
      bytes: Uint8Array.of(1),
      map: new Map([[{ k: 1 }, new Set([Number.NaN, -Infinity])]]),
      zero: -0,
    },
  ],
  ["～/😀/\u{10ffff}", null],
  ["spec:/app/port", "", { meta: { default: "80" } }],
  ["user:/", "root"],
  ["user:/app/%/a\\/b/#_10", false],
];
