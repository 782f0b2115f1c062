import { toList } from '../../../support/collections';
import type { ResourceConfig } from '../../config/types';
import { LanesError } from '../../errors';
import { Databases } from '../databases';

const MIGRATION_TIMEOUT_MS = 600_000;

export interface PostgresOptions extends Pick<
  ResourceConfig,
  'capacity' | 'match' | 'imports' | 'preload' | 'ports' | 'hookTimeout'
> {
  /** Any database on the server, for a role with CREATEDB. It is never changed. */
  url: string | undefined;
  /** Builds the schema in the empty database at `url`. */
  migrate?: (database: { url: string }) => unknown;
  /** Files, folders or globs whose content decides the schema. Without them, every run migrates. */
  inputs?: string | string[];
  /** The variable that gives a file its database's URL. Default: `DATABASE_URL`. */
  envVar?: string;
}

/** A resource that gives every writing file a freshly migrated database of its own. */
export function postgres(options: PostgresOptions): ResourceConfig {
  const { url, migrate, inputs, envVar = 'DATABASE_URL', ...rest } = options ?? {};
  const list = inputs === undefined ? [] : toList(inputs);
  check(
    migrate === undefined || typeof migrate === 'function',
    '`migrate` must be a function, as in async ({ url }) => {}',
  );
  check(
    list.every((input) => typeof input === 'string' && input.trim() !== ''),
    '`inputs` must be a path or glob, or a list of them',
  );
  check(
    typeof envVar === 'string' && /^\w+$/.test(envVar),
    '`envVar` must be the name of an environment variable',
  );
  check(url === undefined || /^postgres(ql)?:\/\//i.test(url), '`url` must start with postgres://');

  const databases =
    url === undefined
      ? undefined
      : new Databases({ url, migrate, inputs: list.length > 0 ? list : undefined });
  // An unset variable must not keep anyone from running the unit tests.
  const required = (): Databases => {
    check(
      databases !== undefined,
      '`url` is undefined. Is the environment variable that it comes from set?',
    );
    return databases;
  };
  return {
    hookTimeout: MIGRATION_TIMEOUT_MS,
    ...rest,
    cleanReads: true,
    env: ({ slot }) => ({ [envVar]: required().urlOf(slot) }),
    setup: (context) => required().setUp(context),
    reset: (context) => required().reset(context),
    teardown: (context) => databases?.tearDown(context),
  };
}

function check(condition: boolean, problem: string): asserts condition {
  if (!condition) throw new LanesError(`postgres(): ${problem}`);
}
