// What a file's name says of its format. All names are in lower case.

/** The names of the formats. */
export const FORMATS = ["dump", "xml", "json", "yaml", "toml", "ini", "env", "properties"] as const;

/** The name of a format. */
export type FormatName = (typeof FORMATS)[number];

/** Each format's own extensions, which can also stand for its name. */
export const EXTENSIONS: ReadonlyMap<string, FormatName> = byWord({
  dump: "dump jsonl ndjson",
  xml: "xml",
  json: "json jsonc",
  yaml: "yaml yml",
  toml: "toml",
  ini: "ini cfg conf",
  env: "env",
  properties: "properties",
});

/** The extensions that programs give their own files. A dot file is all extension. */
const EXTENSIONS_OF_PROGRAMS = byWord({
  json: "babelrc bowerrc code-workspace eslintrc jshintrc swcrc webmanifest",
  yaml: "cff clang-format clang-tidy condarc gemrc prettierrc yamllint",
  ini: `cnf container desktop repo automount link mount netdev network path service slice socket swap target
    timer coveragerc editorconfig flake8 gitconfig gitmodules hgrc npmrc pylintrc pypirc`,
  env: "flaskenv",
});

const WHOLE_NAMES = byWord({
  json: "composer.lock deno.lock flake.lock pipfile.lock",
  yaml: "podfile.lock pubspec.lock chart.lock",
  toml: "cargo.lock pdm.lock pipfile poetry.lock uv.lock",
  ini: "gitconfig hgrc npmrc pylintrc .git/config git/config .aws/config .aws/credentials",
});

/**
 * The format that a file's name stands for: its last known extension, as in `.env.local` and
 * `php.ini-production`, or a well-known name such as `Cargo.lock`.
 */
export function formatOf(fileName: string): FormatName | undefined {
  const path = fileName.toLowerCase().split(/[\\/]/);
  const baseName = path.at(-1) ?? "";
  const [, ...extensions] = baseName.split(".");
  const stems = extensions.map((extension) => extension.replace(/[-_~].*/s, ""));
  return (
    lastKnown(extensions, EXTENSIONS) ??
    lastKnown([baseName, path.slice(-2).join("/")], WHOLE_NAMES) ??
    lastKnown(stems, EXTENSIONS) ??
    lastKnown([...stems, ...extensions], EXTENSIONS_OF_PROGRAMS)
  );
}

function lastKnown(
  words: readonly string[],
  formats: ReadonlyMap<string, FormatName>,
): FormatName | undefined {
  return words.map((word) => formats.get(word)).findLast(Boolean);
}

function byWord(words: Partial<Record<FormatName, string>>): ReadonlyMap<string, FormatName> {
  return new Map(
    FORMATS.flatMap(
      (format) => words[format]?.split(/\s+/).map((word) => [word, format] as const) ?? [],
    ),
  );
}
