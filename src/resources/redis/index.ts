import { type CommonOptions, type ResourceConfig, resourceOfType } from '../entry';
import type { RedisConfig } from './options';

export type RedisOptions = RedisConfig & CommonOptions;

/** A resource that gives each slot a Redis keyspace of its own. It needs no Redis client. */
export function redis(options: RedisOptions): ResourceConfig {
  return resourceOfType('redis', options);
}
