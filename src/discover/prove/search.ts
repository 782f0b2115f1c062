import { unique } from '../../support/collections';
import type { Choice } from '../choices';
import type { FileResult } from '../results-reporter';
import type { SuiteRecord } from '../suite';
import { type Step, stepsNamedIn, stepsToTry } from './step-back';

/**
 * Looks for choices with which the tests pass. A step that an error message calls for is kept. Each
 * guess is tried alone, and finally all are tried together.
 */
export class Search {
  readonly #wanted: readonly Choice[];
  readonly #first: SuiteRecord;
  readonly #certain: Step[] = [];
  readonly #tried = new Map<string, Step>();
  /** The last failure of each file. */
  readonly #failures = new Map<string, FileResult>();
  #guesses: Step[] = [];

  constructor(wanted: readonly Choice[], first: SuiteRecord) {
    this.#wanted = wanted;
    this.#first = first;
  }

  get choices(): Choice[] {
    return this.#after([...this.#certain, ...this.#guesses]);
  }

  /** How `choices` differ from those that were wanted. */
  get steps(): string[] {
    return [...this.#certain, ...this.#guesses].map(({ what }) => what);
  }

  get tried(): string[] {
    return [...this.#certain.map(({ what }) => what), ...this.#tried.keys()];
  }

  hasSeenFail({ path }: FileResult): boolean {
    return this.#failures.has(path);
  }

  /** Whether any failure names its cause. */
  isExplained(failures: readonly FileResult[]): boolean {
    return failures.some(isOfOriginal) || stepsNamedIn(failures, this.choices).length > 0;
  }

  /** Takes the steps that the error messages call for, and returns whether there were any. */
  followMessages(failures: readonly FileResult[]): boolean {
    const named = stepsNamedIn(failures, this.choices);
    this.#certain.push(...named);
    return named.length > 0;
  }

  /** Whether there is anything left to try. `all` are the results of the run with these failures. */
  guess(failures: readonly FileResult[], all: readonly FileResult[]): boolean {
    // A test has reached an original through slots from the user's own config, so no choice of ours can help.
    if (failures.some(isOfOriginal)) return false;
    for (const failure of failures) this.#failures.set(failure.path, failure);
    const partlySeen = this.#first.files
      .filter(({ uses }) => uses.some((use) => 'command' in use))
      .map(({ path }) => path);
    const beside = all
      .filter(({ from, to }) => failures.some((failure) => from < failure.to && to > failure.from))
      .map(({ path }) => path);
    const choices = this.#after(this.#certain);
    const steps = [partlySeen, unique([...partlySeen, ...beside])].flatMap((suspects) =>
      stepsToTry([...this.#failures.values()], suspects, choices),
    );
    const next = steps.find(({ what }) => !this.#tried.has(what));
    if (next) this.#tried.set(next.what, next);
    else if (this.#guesses.length >= this.#tried.size) return false;
    this.#guesses = next ? [next] : [...this.#tried.values()];
    return true;
  }

  #after(steps: readonly Step[]): Choice[] {
    return steps.reduce((choices, step) => step.apply(choices), [...this.#wanted]);
  }
}

function isOfOriginal({ blame }: FileResult): boolean {
  return blame?.cause === 'original';
}
