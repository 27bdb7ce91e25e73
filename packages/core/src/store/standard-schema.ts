/** What Keygrove uses of a Standard Schema (standardschema.dev), as zod and valibot provide. */
export interface StandardSchemaV1<Input = unknown, Output = Input> {
  /** The standard's entry point. Keygrove calls its `validate`, which may be asynchronous. */
  readonly "~standard": {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => SchemaVerdict<Output> | Promise<SchemaVerdict<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

/** The value as the schema gives it back, or what is wrong with it. */
export type SchemaVerdict<Output> =
  | { readonly value: Output; readonly issues?: undefined }
  | { readonly issues: readonly SchemaIssue[] };

/** One thing that is wrong with a value. */
export interface SchemaIssue {
  /** The schema library's own words for it. */
  readonly message: string;
  /** The properties that lead to the part at fault. Absent or empty for the value as a whole. */
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}
