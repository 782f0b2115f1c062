import type { ResourceConfig } from '../../model/config';
import type { DatabaseOptions } from '../database/resource';
import { kind } from './kind';

export type MysqlOptions = DatabaseOptions;

/** A resource that gives each slot a MySQL or MariaDB database of its own. */
export function mysql(options: MysqlOptions): ResourceConfig {
  return kind.resource(options as ResourceConfig);
}
