import type { ResourceConfig } from '../../model/config';
import { kind } from './kind';
import type { RedisOptions } from './resource';

export type { RedisOptions };

/** A resource that gives each slot a Redis keyspace of its own. It needs no Redis client. */
export function redis(options: RedisOptions): ResourceConfig {
  return kind.resource(options as ResourceConfig);
}
