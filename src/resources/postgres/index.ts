import type { DatabaseConfig } from '../database/options';
import { type CommonOptions, type ResourceConfig, resourceOfType } from '../entry';

export type PostgresOptions = DatabaseConfig & CommonOptions;

/** A resource that gives each slot a PostgreSQL database of its own. The role needs CREATEDB. */
export function postgres(options: PostgresOptions): ResourceConfig {
  return resourceOfType('postgres', options);
}
