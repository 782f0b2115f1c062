import type { KindWithCopies } from '../kind';
import type { SERVER_OPTIONS, ServerConfig } from '../options';
import { MongoReach } from './reach';
import { MONGODB } from './service';

export const kind: KindWithCopies<typeof SERVER_OPTIONS> = {
  service: MONGODB,
  widen: (lane, capacity) => (require('./widen') as typeof import('./widen')).widen(lane, capacity),
  options: () => require('../options').SERVER_OPTIONS,
  resource: (options: ServerConfig) =>
    (require('./resource') as typeof import('./resource')).mongoResource(options),
  reach: (holder) => new MongoReach(holder),
};
