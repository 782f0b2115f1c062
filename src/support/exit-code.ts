import { constants } from 'node:os';

/** As in a shell. */
export function exitCodeOf(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}
