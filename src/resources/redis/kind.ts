import type { Kind } from '../kind';
import { KeyspaceReach } from './reach';
import { REDIS } from './service';

export const kind = {
  service: REDIS,
  goodbye: '*1\r\n$4\r\nquit\r\n',
  widen: (lane, capacity) => (require('./widen') as typeof import('./widen')).widen(lane, capacity),
  resource: (options) =>
    (require('./resource') as typeof import('./resource')).keyspaceResource(options),
  reach: (holding) => new KeyspaceReach(holding),
} satisfies Kind;
