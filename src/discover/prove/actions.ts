import type { Choice } from '../choices';
import type { Repeat, SuiteRun } from '../suite';

/**
 * What the prover asks to have done. `restore` takes back what was written, and `repeat` runs one
 * file at a time.
 */
export type Action =
  | { type: 'write'; choices: readonly Choice[] }
  | { type: 'compile' | 'restore' | 'run baseline' }
  | { type: 'say'; text: string }
  | { type: 'run in parallel'; title: string; workers: number }
  | ({ type: 'repeat'; title: string } & Repeat);

/** A generator that yields one action at a time. If the action runs tests, it is resumed with their results. */
export type Acting<T> = Generator<Action, T, SuiteRun>;
