import { type CommonOptions, type ResourceConfig, resourceOfType } from '../entry';
import type { ServerConfig } from '../options';

export type MongodbOptions = ServerConfig & CommonOptions;

/** A resource that gives each slot MongoDB databases of its own. It needs `mongodb` or `mongoose`. */
export function mongodb(options: MongodbOptions): ResourceConfig {
  return resourceOfType('mongodb', options);
}
