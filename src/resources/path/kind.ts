import type { KindWithCopies } from '../kind';
import type { OPTIONS, PathConfig } from './options';
import { CopyReach, patchProcess } from './reach';

/** A file or a folder. */
export const kind: KindWithCopies<typeof OPTIONS> = {
  widen: async (lane, capacity) =>
    (require('./widen') as typeof import('./widen')).widen(lane, capacity),
  options: () => require('./options').OPTIONS,
  resource: (options: PathConfig) =>
    (require('./resource') as typeof import('./resource')).copyResource(options),
  patch: patchProcess,
  reach: (holder) => new CopyReach(holder),
};
