import type { ResourceConfig } from '../../model/config';
import { type DatabaseOptions, databaseResource } from '../database/resource';
import { PostgresServer } from './server';

export type PostgresOptions = DatabaseOptions;

/** A resource that gives each slot a PostgreSQL database of its own. The role needs CREATEDB. */
export function postgres(options: PostgresOptions): ResourceConfig {
  return databaseResource(
    { type: 'postgres', scheme: /^postgres(ql)?:\/\//i, connect: PostgresServer.connect },
    options,
  );
}
