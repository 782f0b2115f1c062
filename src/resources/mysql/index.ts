import type { ResourceConfig } from '../../model/config';
import { type DatabaseOptions, databaseResource } from '../database/resource';
import { MysqlServer } from './server';

export type MysqlOptions = DatabaseOptions;

/** A resource that gives each slot a MySQL or MariaDB database of its own. */
export function mysql(options: MysqlOptions): ResourceConfig {
  return databaseResource(
    { type: 'mysql', scheme: /^(mysql2?|mariadb):\/\//i, connect: MysqlServer.connect },
    options,
  );
}
