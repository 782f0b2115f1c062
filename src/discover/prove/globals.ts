import { unique } from '../../support/collections';
import type { SuiteRecord } from '../suite';
import type { Acting } from './actions';
import { type Difference, differences } from './compare';

/**
 * A global that `globalSetup` sets reaches a test only in band. Many files read one without needing
 * it, so this returns only the globals of a file that fails without them and passes with them.
 */
export function* globalsNeededBy(
  failures: readonly Difference[],
  first: SuiteRecord,
): Acting<string[]> {
  const readers = first.files.filter(
    ({ path, globals }) => globals?.length && failures.some(({ result }) => result.path === path),
  );
  function* failing(only: string[], hidesGlobals: boolean): Acting<string[]> {
    if (only.length === 0) return [];
    const title = `Repeating some files ${hidesGlobals ? 'without' : 'with'} the globals of globalSetup`;
    const { results } = yield { type: 'repeat', title, only, hidesGlobals };
    const worse = differences(first.results, results).filter(({ isWorse }) => isWorse);
    return worse.map(({ result }) => result.path);
  }
  const without = yield* failing(
    readers.map(({ path }) => path),
    true,
  );
  const anyway = yield* failing(without, false);
  const needy = readers.filter(({ path }) => without.includes(path) && !anyway.includes(path));
  return unique(needy.flatMap(({ globals = [] }) => globals));
}
