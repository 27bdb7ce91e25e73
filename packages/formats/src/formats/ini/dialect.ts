/** Where the programs that read INI disagree. Undefined leaves it to the look of each line. */
export interface IniDialect {
  /** Whether any line that is indented deeper than a setting continues its value. */
  readonly indentContinues: boolean;
  /** Whether a backslash at the end of a line joins the next one to it. */
  readonly backslashJoins: boolean | undefined;
  /** Whether a comment can follow a value. */
  readonly hasInlineComments: boolean;
  /** What stands between a name and its value. */
  readonly equals: string;
}

const COMMON: IniDialect = {
  indentContinues: false,
  backslashJoins: undefined,
  hasInlineComments: true,
  equals: " = ",
};

/** Each with the sections that give it away. A file's name would be lost on export; these are not. */
const DIALECTS: readonly (readonly [RegExp, IniDialect])[] = [
  [
    // Python's configparser
    /^(?:options\.\w+|(?:testenv|tool|coverage):.+|mypy(?:-.+)?|tox|testenv|pytest|flake8|isort|alembic|bdist_wheel|egg_info)$/,
    { indentContinues: true, backslashJoins: false, hasInlineComments: false, equals: " = " },
  ],
  [
    // Supervisor and Fail2ban, which use it with comments after values
    /^(?:supervisord|(?:program|eventlistener):.+|Definition|INCLUDES)$/,
    { indentContinues: true, backslashJoins: false, hasInlineComments: true, equals: " = " },
  ],
  [
    // systemd's units, and desktop entries
    /^(?:Unit|Service|Socket|Timer|Automount|NetDev|Desktop Entry)$/,
    { indentContinues: false, backslashJoins: true, hasInlineComments: false, equals: "=" },
  ],
];

/** The dialect of a file with these section headers, in any order. */
export function dialectOf(headers: readonly string[]): IniDialect {
  return DIALECTS.find(([mark]) => headers.some((header) => mark.test(header)))?.[1] ?? COMMON;
}
