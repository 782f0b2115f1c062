import type { Kind } from '../kind';
import { hangUpOn } from './connections';
import { DatabaseReach } from './reach';
import type { Engine } from './server';
import { variableRules } from './variables';

/** What database servers have in common. A worker loads no more of it than the reach. */
export function databaseKind(engine: Engine): Kind & Required<Pick<Kind, 'resource'>> {
  return {
    service: engine,
    goodbye: engine.wire.goodbye,
    widen: (lane, capacity) =>
      (require('./widen') as typeof import('./widen')).copyOfDatabase(engine, lane, capacity),
    resource: (options) =>
      (require('./resource') as typeof import('./resource')).databaseResource(engine, options),
    disconnect: hangUpOn,
    variables: variableRules(engine),
    reach: (holding) => new DatabaseReach(engine, holding),
  };
}
