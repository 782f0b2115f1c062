import type { KindWithCopies } from '../kind';
import type { OPTIONS, RedisConfig } from './options';
import { KeyspaceReach } from './reach';
import { REDIS } from './service';

export const kind: KindWithCopies<typeof OPTIONS> = {
  service: REDIS,
  goodbye: '*1\r\n$4\r\nquit\r\n',
  widen: (lane, capacity) => (require('./widen') as typeof import('./widen')).widen(lane, capacity),
  options: () => require('./options').OPTIONS,
  resource: (options: RedisConfig) =>
    (require('./resource') as typeof import('./resource')).keyspaceResource(options),
  reach: (holder) => new KeyspaceReach(holder),
};
