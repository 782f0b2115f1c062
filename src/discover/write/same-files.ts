import { isDeepStrictEqual } from 'node:util';
import { askJest } from '../../project/ask-jest';
import { getOrCreate } from '../../support/collections';
import { withoutWatching } from '../launch/own-workers';
import { argsOf, type JestRun } from './jest-runs';

/**
 * Asks Jest whether each run whose arguments were edited still selects the same test files, and gives the
 * first that does not. It starts no script, since one may do much more than test.
 */
export async function runWithOtherFiles(
  before: readonly JestRun[],
  after: readonly JestRun[],
): Promise<JestRun | undefined> {
  const lists = new Map<string, Promise<string[] | undefined>>();
  const filesOf = (run: JestRun): Promise<string[] | undefined> => {
    // Jest would write the list over the user's report.
    const args = withoutWatching(argsOf(run)).filter(
      (arg, index, all) =>
        !/^--output-?file/i.test(arg) && !/^--output-?file$/i.test(all[index - 1] ?? ''),
    );
    return getOrCreate(lists, JSON.stringify(args), () =>
      askJest(['--listTests=true', ...args]).then(
        (list) => list.split('\n').sort(),
        () => undefined,
      ),
    );
  };
  for (const [index, run] of before.entries()) {
    const edited = after[index];
    if (!edited) return run;
    if (isDeepStrictEqual(argsOf(run), argsOf(edited))) continue;
    const [old, now] = await Promise.all([filesOf(run), filesOf(edited)]);
    if (!isDeepStrictEqual(old, now)) return run;
  }
  return undefined;
}
