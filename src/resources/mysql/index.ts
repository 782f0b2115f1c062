import type { DatabaseConfig } from '../database/options';
import { type CommonOptions, type ResourceConfig, resourceOfType } from '../entry';

export type MysqlOptions = DatabaseConfig & CommonOptions;

/** A resource that gives each slot a MySQL or MariaDB database of its own. */
export function mysql(options: MysqlOptions): ResourceConfig {
  return resourceOfType('mysql', options);
}
