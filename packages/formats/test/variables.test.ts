import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { environmentOf, formatOf } from "../src/index.js";
import { part, SEED } from "./arbitraries.js";
import { exported, imported, read, roundTrip, storeWith, trip, values } from "./stores.js";

describe(".env", () => {
  test.each([
    ['A="{"a": "#fff"}" # colour', '{"a": "#fff"}'],
    ['A="{"a":"#fff"}"', '{"a":"#fff"}'],
    ["A='it's'", "it's"],
    ['A="C:\\dir\\"', "C:\\dir\\"],
    ['A="\\\\nas\\recipes"', "\\\\nas\\recipes"],
    ["A: yaml style", "yaml style"],
    ["A='$HOME'", "$HOME"],
    ['A="5$ or \\$HOME"', "5$ or $HOME"],
  ])("%s is read as dotenv reads it", async (line, A) => {
    const { values, notices } = await trip(`${line}\nB=1\n`, "env");
    expect([values, notices]).toEqual([{ A, B: "1" }, []]);
  });

  test("the last of a name wins, a reference stays text, and a notice names each line", async () => {
    const { values, notices } = await trip('A=1\nA=2\nB=$A\nC="$(secret)"\nexport A', "env", {
      name: "f",
    });
    expect(values).toEqual({ A: "2", B: "$A", C: "$(secret)" });
    expect(notices).toEqual([
      expect.stringMatching(/^f, line 2 \("A"\): .* last value wins/),
      expect.stringMatching(/^f, line 3 \("B"\), line 4 \("C"\): .* literal text/),
      expect.stringMatching(/^f, line 5: an export without/),
    ]);
    expect(notices.join()).not.toContain("secret");
  });

  test("a file that is refused gives no notices, and a long one gives few", async () => {
    const notices = [];
    await expect(
      read("A=$B\n!", "env", { onNotice: (one) => notices.push(one) }),
    ).rejects.toThrow();
    expect(notices).toEqual([]);
    expect((await trip("A=1\n".repeat(100), "env")).notices).toEqual([
      expect.stringContaining("and 89 more"),
    ]);
  });

  test("nested keys get a variable's name, and flat ones keep theirs", async () => {
    const store = await imported("{db: {host: h}, hosts: !T [a], log-level: x, port: p}", "yaml");
    expect(await exported(store, "env")).toBe("DB_HOST=h\nHOSTS_0=a\nLOG_LEVEL=x\nport=p\n");
  });
});

describe("environmentOf", () => {
  test("takes each setting as lookup does", async () => {
    const store = await storeWith([
      ["app", "the prefix itself"],
      ["app/db/host", "plain"],
      ["app/name", "plain"],
      ["system:/app/db/host", "system"],
      ["user:/app/db/host", "user"],
      ["spec:/app/port", "", { meta: { default: "80" } }],
      ["spec:/app/proxy", "", { meta: { "fallback/#0": "system:/proxy" } }],
      ["spec:/app/unset", ""],
      ["system:/proxy", "linked"],
    ]);
    expect(await environmentOf(store, "app")).toEqual({
      DB_HOST: "user",
      name: "plain",
      port: "80",
      proxy: "linked",
    });
    expect(await environmentOf(store, "system:/app")).toEqual({ DB_HOST: "system" });
  });

  test("spells other values out", async () => {
    const store = await storeWith({
      A: 1,
      B: false,
      C: new Date(0),
      D: { a: [1] },
      E: null,
      F: [],
    });
    expect(await environmentOf(store, "")).toEqual({
      A: "1",
      B: "false",
      C: "1970-01-01T00:00:00.000Z",
      D: '{"a":[1]}',
    });
  });

  test.each([
    [{ "a/b-c": 1, "user:/a/b/c": 2 }, /"a\/b-c" and "user:\/a\/b\/c" would both be "A_B_C"/],
    [{ "a=b": 1 }, /do not make a name/],
    [{ a: "\0" }, /NUL/],
    [{ a: Uint8Array.of(1) }, /bytes/],
    [{ a: [new Map()] }, /a Map/],
  ])("refuses %o", async (entries, message) => {
    await expect(environmentOf(await storeWith(entries), "")).rejects.toThrow(message);
  });
});

describe(".properties", () => {
  test("is read as Java reads it", async () => {
    const file = String.raw`# comment \
a.b = 1
! comment
  colon:2
space  3 = 4
alone
sign\:\ \=name = \u00e9\t\q\\
list = a, \
       # b
twice = 1
twice = x${" "}
cut = end\ `.slice(0, -1);
    expect(await trip(file, "properties")).toMatchObject({
      values: {
        "a.b": "1",
        colon: "2",
        space: "3 = 4",
        alone: "",
        "sign: =name": "é\tq\\",
        list: "a, # b",
        twice: "x ",
        cut: "end",
      },
      notices: [expect.stringMatching(/^line 11 \("twice"\)/)],
    });
    await expect(read("\na = C:\\users", "properties")).rejects.toThrow(/line 2: \\u needs four/);
  });

  test("any name and text read back equal, from ASCII", async () => {
    const property = fc.asyncProperty(part.filter(Boolean), part, async (name, value) => {
      const store = await storeWith([[[name], value]]);
      expect(await exported(store, "properties")).toMatch(/^[ -~]+\n$/);
      expect(await values(await roundTrip(store, "properties"))).toEqual(await values(store));
    });
    await fc.assert(property, { ...SEED, numRuns: 1000 });
  });

  test("nested keys are joined as Spring binds them", async () => {
    const store = await imported("db: {hosts: [a]}", "yaml");
    expect(await exported(store, "properties")).toBe("db.hosts[0]=a\n");
    await store.set("db.hosts[0]", "b");
    await expect(exported(store, "properties")).rejects.toThrow(/would both be/);
  });
});

test.each(
  Object.entries({
    ini: "my.cnf a.service a.timer ~/.gitconfig .editorconfig php.ini-production repo/.git/config",
    toml: "Cargo.lock poetry.lock Pipfile",
    json: "composer.lock .babelrc a.json.service",
    env: ".env-example .env.local",
    properties: "messages_de.properties",
  }),
)("well-known names are %s", (format, names) => {
  expect(new Set(names.split(" ").map(formatOf))).toEqual(new Set([format]));
  expect(["yarn.lock", "config", "service"].map(formatOf).filter(Boolean)).toEqual([]);
});
