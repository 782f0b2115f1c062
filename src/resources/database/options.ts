import type { ValuesOf } from '../../support/option';
import { callback, FLAG, option, PATHS } from '../../support/schema';
import { SERVER_OPTIONS, type ServerConfig } from '../options';

const OWN = {
  /** Builds the schema in the database that it is given. */
  migrate: option(
    'a function, as in async ({ url }) => {}',
    callback<(database: { url: string; database: string }) => unknown>(),
  ),
  /** Files, folders or globs whose content decides the schema. Without them, every run migrates. */
  inputs: PATHS,
  /** Keep the server's own commit settings on the copies, which otherwise need not wait for the disk. */
  durable: FLAG,
};

export const OPTIONS: typeof SERVER_OPTIONS & typeof OWN = { ...SERVER_OPTIONS, ...OWN };

export type DatabaseConfig = ValuesOf<typeof OPTIONS> & ServerConfig;
