import { groupBy, unique } from '../../support/collections';
import type { FileResult } from '../results-reporter';

/** A file whose result in a later run is not that of the first. */
export interface Difference {
  result: FileResult;
  tests: string[];
  /** It has a failure that it did not have before. */
  isWorse: boolean;
}

/** Tests are matched by name. Where a name differs between runs, as with a date in it, only a new failure counts. */
export function differences(
  first: readonly FileResult[],
  later: readonly FileResult[],
): Difference[] {
  const keyOf = ({ project, path }: FileResult): string => `${project}\0${path}`;
  const before = new Map(first.map((result) => [keyOf(result), result]));
  return later.flatMap((result) => {
    const known = before.get(keyOf(result));
    const was = (name: string): string | undefined => known?.tests[name];
    const failuresIn = (tests: object = {}): number =>
      Object.values(tests).filter((status) => status === 'failed').length;
    // A file that fails as a whole has one failure, and none of the tests that passed.
    const hasMoreFailures =
      failuresIn(result.tests) > failuresIn(known?.tests) ||
      Object.keys(result.tests).length < Object.keys(known?.tests ?? {}).length;
    const tests = Object.entries(result.tests)
      .filter(([name, status]) =>
        was(name) === undefined ? status === 'failed' && hasMoreFailures : was(name) !== status,
      )
      .map(([name]) => name);
    const isWorse = tests.some(
      (name) =>
        result.tests[name] !== 'passed' &&
        (result.tests[name] !== 'retried' || was(name) !== 'failed'),
    );
    return tests.length > 0 ? [{ result, tests, isWorse }] : [];
  });
}

export type Counts = Record<'passed' | 'retried' | 'failed', number>;

export function countsOf(results: readonly FileResult[]): Counts {
  const statuses = results.flatMap(({ tests }) => Object.values(tests));
  const count = (status: string): number => statuses.filter((each) => each === status).length;
  return { passed: count('passed'), retried: count('retried'), failed: count('failed') };
}

/** Merges the differences, so that there is one for each file. */
export function merged(found: readonly Difference[]): Difference[] {
  return [...groupBy(found, ({ result }) => result)].map(([result, group]) => ({
    result,
    tests: unique(group.flatMap(({ tests }) => tests)),
    isWorse: group.some(({ isWorse }) => isWorse),
  }));
}
