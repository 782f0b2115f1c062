import type { Declaration } from '../declarations/declarations';
import { usesCircus } from '../jest/circus/framework';
import type { Test } from '../jest/types';
import { type Claim, mayLoadAhead } from '../model/claim';
import type { Settings } from '../model/settings';
import { sum } from '../support/collections';
import { portablePath } from '../support/paths';
import type { NamedJob } from './holding/dispatcher';

export interface TestFile extends NamedJob {
  readonly test: Test;
  /** What keeps the file from running. */
  readonly errors: readonly string[];
  /** Under `--collectTests` it runs no test, and so gets these slots' variables without a lock. */
  readonly unheld: readonly Claim[];
}

export function toTestFiles(
  tests: readonly Test[],
  declarations: readonly Declaration[],
  settings: Settings,
  mayPreload: (resource: string) => boolean,
  onlyLoads: boolean,
): TestFile[] {
  const sizeOf = ({ path, context }: Test): number => context.hasteFS.getSize(path) || 1;
  // Estimates the time of a file that has not run before from the files that have.
  const measured = tests.filter(({ duration }) => duration !== undefined);
  const msPerByte =
    sum(measured.map(({ duration = 0 }) => duration)) / sum(measured.map(sizeOf)) || 1;

  return tests.map((test, index) => {
    const { errors, ...declared } = declarations[index] as Declaration;
    const claims = errors.length > 0 || onlyLoads ? [] : declared.claims;
    return {
      test,
      name: portablePath(settings.rootDir, test.path),
      errors,
      claims,
      unheld: onlyLoads ? declared.claims : [],
      isolated: errors.length === 0 && declared.isolated,
      preload: mayLoadAhead(claims, mayPreload) && usesCircus(test.context.config),
      cost: Math.max(1, test.duration ?? Math.round(sizeOf(test) * msPerByte)),
      measured: test.duration !== undefined,
    };
  });
}
