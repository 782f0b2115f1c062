import { constants } from 'node:os';

/** The exit code that a shell gives a process that this signal has ended. */
export function exitCodeOf(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}
