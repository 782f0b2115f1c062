import { getOrCreate, unique } from '../../support/collections';
import { plural } from '../../support/text';
import type { SuiteRun } from '../suite';
import type { Acting } from './actions';
import { type Difference, differences } from './compare';

/** Tells the tests that fail by themselves from those that one of our choices has made fail. */
export class FlakyTests {
  readonly #first: SuiteRun;
  readonly #repeated = new Set<string>();
  /**
   * Each key names a file and a test. Such a test counts as flaky only once it has failed in a
   * parallel run too.
   */
  readonly #failByThemselves = new Set<string>();
  /** Tests that passed in two runs in a row, and first failed after a parallel run. */
  readonly #metLeftovers = new Set<string>();
  readonly #found = new Map<string, Set<string>>();

  constructor(first: SuiteRun) {
    this.#first = first;
  }

  get found(): { path: string; tests: string[] }[] {
    return [...this.#found].map(([path, tests]) => ({ path, tests: [...tests] }));
  }

  note({ result, tests }: Omit<Difference, 'isWorse'>): void {
    for (const name of tests) {
      this.#failByThemselves.add(keyOf(result.path, name));
      getOrCreate(this.#found, result.path, () => new Set()).add(name);
    }
  }

  /**
   * If such a test never passes again, the parallel run has left something behind, and the test is
   * not to blame.
   */
  noteAfterParallelRun({ result, tests }: Difference): void {
    for (const name of tests) this.#metLeftovers.add(keyOf(result.path, name));
  }

  /**
   * Repeats the failures, and leaves out the flaky ones. The project is put back first, so that
   * none of our choices can cause a failure.
   */
  *without(worse: readonly Difference[]): Acting<Difference[]> {
    const paths = unique(worse.map(({ result }) => result.path));
    const unknown = paths.filter((path) => !this.#repeated.has(path));
    if (unknown.length > 0) {
      yield { type: 'restore' };
      yield* this.#repeat(unknown);
    }
    for (const { result, tests } of worse) {
      const flaky = tests.filter((name) => this.#failByThemselves.has(keyOf(result.path, name)));
      this.note({ result, tests: flaky });
    }
    return this.besides(worse);
  }

  /** Leaves out the flaky tests that have been found so far. */
  besides(worse: readonly Difference[]): Difference[] {
    return worse.flatMap((difference) => {
      const known = this.#found.get(difference.result.path);
      const tests = difference.tests.filter((name) => !known?.has(name));
      return tests.length > 0 ? [{ ...difference, tests }] : [];
    });
  }

  *#repeat(paths: readonly string[]): Acting<void> {
    const round = (): Acting<string[]> =>
      this.#differing(`Repeating ${plural(paths.length, 'file')}`, paths);
    const rounds = [yield* round(), yield* round()];
    // The first repeat may have met what the parallel run left behind.
    if (rounds[0]?.some((key) => !rounds[1]?.includes(key))) rounds[0] = yield* round();
    const differing = unique(rounds.flat());
    // One that never passes alone may need what the files before it have left, as rows or an upload.
    const always = differing.filter((key) => rounds.every((round) => round.includes(key)));
    const hasOthers = this.#first.results.some(({ path }) => !paths.includes(path));
    const inSuite =
      always.length > 0 && hasOthers ? yield* this.#differing('Repeating all files') : always;
    for (const key of differing) {
      const isBroken = inSuite.includes(key) && !this.#metLeftovers.has(key);
      if (!always.includes(key) || isBroken) this.#failByThemselves.add(key);
    }
    // A file that passes each time may have been lucky, so it is repeated if it fails again.
    for (const path of always.length > 0 ? paths : []) this.#repeated.add(path);
  }

  *#differing(title: string, only?: readonly string[]): Acting<string[]> {
    const { results } = yield { type: 'repeat', title: `${title} one at a time`, only };
    return differences(this.#first.results, results).flatMap(({ result, tests }) =>
      tests.map((name) => keyOf(result.path, name)),
    );
  }
}

function keyOf(path: string, test: string): string {
  return `${path}\0${test}`;
}
