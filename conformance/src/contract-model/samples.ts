// The inputs that backends, drivers and home-made encodings are known to mistake for something else.
import { times } from "../suite/samples.js";

/** What a program has more of than usual. Each is costly, and a path of its own in many adapters. */
export type Stress = "nothing" | "long names" | "long values" | "many keys";

/** The sizes that someone would pick for a column, a chunk or a buffer, and their neighbours. */
export function edgesUpTo(most: number): number[] {
  const round = [
    ...times(25, (power) => 2 ** power),
    ...times(7, (power) => [1, 2, 2.5, 3, 4, 5, 8].map((factor) => factor * 10 ** power)).flat(),
    ...[36, 191, 767, 900, 1500, 2100, 3072],
    ...[100, 200, 255, 300, 350, 400].map((kibibytes) => kibibytes * 1024),
  ];
  const edges = round.filter(Number.isInteger).flatMap((size) => [size - 1, size, size + 1]);
  return [...new Set(edges)].filter((size) => size >= 1 && size <= most).sort((a, b) => a - b);
}

/** Every ASCII character, and the others that are escaped, folded, trimmed, replaced or sorted apart. */
export const CHARACTERS: readonly string[] = [
  ...times(128, (code) => String.fromCharCode(code)),
  ..."\x80\x85\xa0\xadßéÿıſΣς\u0301\u07ff\u0800\u200b\u2028\u2029\u212a\u3000あ\ud7ff\ue000\uf8ff",
  ..."\ufb01\ufeffＡ\ufffd\ufffe\uffff\u{10000}😀😁\u{10ffff}",
];

/** What languages, file systems and an adapter's own bookkeeping give a meaning to. */
export const WORDS: readonly string[] = [
  ...["__proto__", "constructor", "toString", "length", "then", "null", "NULL", "undefined"],
  ...["nil", "true", "false", "NaN", "Infinity", ".", "..", "con", "a.tmp", "a.lock", "a.json"],
  ...[
    "format",
    "state",
    "meta",
    "version",
    "lock",
    "log",
    "seq",
    "index",
    "expiry",
    "count",
  ].flatMap((word) => [
    word,
    `_${word}`,
    `__${word}`,
    `__${word}__`,
    `!${word}`,
    `$${word}`,
    `#${word}`,
  ]),
  ...["0", "-0", "00", "1", "01", "1.0", "1e0", "+1", "-1", "0x1", "9", "10", "4294967295"],
  ...["2024-02-30", "2024-01-01T00:00:00.000Z", "%", "%s", "%00", "%2F", "%zz", "\\", "\\N", "\\0"],
  ...["\\x41", "\\u0041", "$1", "$&", "$$", "?", ":a", "@a", "{a}", "{}", "[]", '""', "''", "'--"],
  ...[
    "&amp;",
    "<a>",
    "]]>",
    "AA==",
    "aGk=",
    "base64:AA",
    " a",
    "a ",
    "a\n",
    "\r\n",
    "a\0b",
    "\0\0",
  ],
];

/** JSON as the Store writes it, which another library would write otherwise. */
export const JSON_TEXTS: readonly string[] = [
  ...["null", "true", "false", '""', '"5"', "[]", "{}", "[1]", '{"b":1,"a":2}', '{"2":1,"b":[]}'],
  ...['"\\u0000"', '"\\ud800"', '"a/b<é>\u2028"', '{"__proto__":1}', '{"a.b":{"$c":null}}'],
  '{"type":"Buffer","data":[1]}',
];

/** Numbers that an integer, a decimal or a float of another width adds or prints otherwise. */
export const NUMBERS: readonly number[] = [
  ...[0, 1, 2, 7, 10, 255, 1e6, 0.5, 0.1, 0.2, 1 / 3, 1e-6, 1e-7, 1.5e-10, 5e-324, 123_456.789],
  ...[
    2 ** 24 + 1,
    2 ** 31 - 1,
    2 ** 32,
    1e14 + 1,
    1e15,
    2 ** 52,
    2 ** 53 - 1,
    2 ** 53,
    1e21,
    1e308,
  ],
].flatMap((number) => (number === 0 ? number : [number, -number]));

/** The starts of meta that an eviction spares. Each would be a pattern in some language. */
export const SPARED_STARTS: readonly string[] = [
  '{"keygrove/lease":"',
  '{"a_b%":"',
  '{"(a*)[b]-c\\\\.":"',
];
