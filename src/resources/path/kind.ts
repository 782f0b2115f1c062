import type { Kind } from '../kind';
import { CopyReach, patchProcess } from './reach';

/** A file or a folder. */
export const kind: Kind = {
  widen: async (lane, capacity) =>
    (require('./widen') as typeof import('./widen')).widen(lane, capacity),
  resource: (options) =>
    (require('./resource') as typeof import('./resource')).copyResource(options),
  patch: patchProcess,
  reach: (holding) => new CopyReach(holding),
};
