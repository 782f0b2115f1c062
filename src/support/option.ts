/**
 * One key of a config. Its check, its TypeScript type and its JSON schema all come from one valibot
 * schema. This file does not name valibot, so the users' compilers need not read that package's types.
 */
export interface Option<T = unknown> {
  /** A description of the allowed values, which follows "it must be" in an error. */
  readonly allowed: string;
  readonly schema: object;
  /** The options within a section. */
  readonly options?: Options;
  accepts(value: unknown): value is T;
}

export type Options = Readonly<Record<string, Option>>;

/** An object with any of these keys. Each keeps its doc comment. */
export type ValuesOf<O> = { -readonly [K in keyof O]?: O[K] extends Option<infer T> ? T : never };
