import { readFileSync } from 'node:fs';
import type { LocatedFile } from '../runner/declare';
import { askJest, withScratchFile } from './ask-jest';
import { LIST_VARIABLE, type ListRequest } from './list-sequencer';

/** The files that Jest would run, each with its project and its claims by `imports`. */
export function listFiles(
  jestArgs: readonly string[],
  asked: Omit<ListRequest, 'output'>,
): Promise<LocatedFile[]> {
  // `--showConfig` has already taken the user's own --testSequencer into account.
  const args = jestArgs.filter(
    (arg, index) =>
      !/^--test-?sequencer(=|$)/i.test(arg) &&
      !/^--test-?sequencer$/i.test(jestArgs[index - 1] ?? ''),
  );
  return withScratchFile(async (output) => {
    const request: ListRequest = { output, ...asked };
    await askJest(
      ['--listTests=true', `--testSequencer=${require.resolve('./list-sequencer')}`, ...args],
      { [LIST_VARIABLE]: JSON.stringify(request) },
    );
    return (JSON.parse(readFileSync(output, 'utf8')) as LocatedFile[]).sort((a, b) =>
      a.path < b.path ? -1 : 1,
    );
  });
}
