import type { KindWithCopies } from '../kind';
import { hangUpOn } from './connections';
import type { DatabaseConfig, OPTIONS } from './options';
import { DatabaseReach } from './reach';
import type { Engine } from './server';
import { variableRules } from './variables';

export type DatabaseKind = KindWithCopies<typeof OPTIONS>;

/** What database servers have in common. A worker loads only the part that redirects connections. */
export function databaseKind(engine: Engine): DatabaseKind {
  return {
    service: engine,
    goodbye: engine.wire.goodbye,
    widen: (lane, capacity) =>
      (require('./widen') as typeof import('./widen')).copyOfDatabase(engine, lane, capacity),
    options: () => require('./options').OPTIONS,
    resource: (options: DatabaseConfig) =>
      (require('./resource') as typeof import('./resource')).databaseResource(engine, options),
    disconnect: hangUpOn,
    variables: variableRules(engine),
    reach: (holder) => new DatabaseReach(engine, holder),
  };
}
