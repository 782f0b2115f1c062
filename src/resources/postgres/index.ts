import type { ResourceConfig } from '../../model/config';
import type { DatabaseOptions } from '../database/resource';
import { kind } from './kind';

export type PostgresOptions = DatabaseOptions;

/** A resource that gives each slot a PostgreSQL database of its own. The role needs CREATEDB. */
export function postgres(options: PostgresOptions): ResourceConfig {
  return kind.resource(options as ResourceConfig);
}
