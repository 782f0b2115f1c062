/** The options that mean the same for every `type` that has them. */
import * as v from 'valibot';
import type { ValuesOf } from '../support/option';
import { callback, FLAG, oneOf, oneOrMany, option, TEXT } from '../support/schema';
import type { VariablesOf } from './placeholders';

export const COPY_OPTIONS = {
  /** Start each slot with the contents of the original, instead of empty. */
  copy: FLAG,
  /**
   * 'file' resets the copy before each test file that writes. 'run' makes it once for each run.
   * Default: 'file'.
   */
  fresh: oneOf('file', 'run'),
  /** The variable that tells a file where its copy is, or false for none. */
  envVar: option(
    "a variable's name, or false",
    v.union([v.pipe(v.string(), v.regex(/^\w+$/)), v.literal(false)]),
  ),
  /** What happens if the original changes during a run on its copies. Default: 'warn'. */
  onOriginalChange: oneOf('warn', 'fail', 'ignore'),
};

const ADDRESS_OPTIONS = {
  /** A database on the server, which is never changed. It may have `${VARIABLE}` in it. */
  url: option(
    'a URL or a function',
    v.union([
      v.string(),
      callback<() => string | undefined | Promise<string | undefined>>(),
      // An unset variable must not keep anyone from running the tests that do not need it.
      v.custom<undefined>((value) => !value),
    ]),
  ),
  /** More databases of the same server, each with a copy in every slot. */
  databases: option(
    'a name or a number, or a list of them',
    oneOrMany(v.union([TEXT, v.pipe(v.number(), v.integer())])),
  ),
};

/** Without the annotation, the doc comments would not reach the users' editors. */
export const SERVER_OPTIONS: typeof ADDRESS_OPTIONS & typeof COPY_OPTIONS = {
  ...ADDRESS_OPTIONS,
  ...COPY_OPTIONS,
};

export type CopyConfig = ValuesOf<typeof COPY_OPTIONS>;

export interface ServerConfig extends ValuesOf<typeof SERVER_OPTIONS> {
  url: ValuesOf<typeof SERVER_OPTIONS>['url'];
  /**
   * More variables for a test file. In the object form, `{url}`, `{database}` and `{slot}` stand
   * for those of its slot.
   */
  env?: VariablesOf<{ url: string; database: string }>;
}
