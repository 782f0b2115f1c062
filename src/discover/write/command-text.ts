/** The edits that make one Jest run in a script parallel. */
import { workerFlagsIn } from '../../jest/worker-flags';
import { unique } from '../../support/collections';
import { argsOf, type JestRun, type Place } from './jest-runs';

/**
 * Such an option takes every word up to the next flag, including a path that the user adds later.
 * So a harmless flag replaces the one that is removed.
 */
const TAKES_MORE =
  /(--(setup-?files\S*|reporters|roots|projects|\S+(patterns|reporters|paths|projects|match|regex))(\s+[^-\s]\S*)+|(^| )(--bail|-b))$/i;
const IDLE_FLAG = '--detectOpenHandles=false';

export const ALL_CORES = '100%';
export type MaxWorkers = typeof ALL_CORES | number;

export interface TextEdit {
  place: Place;
  start: number;
  end: number;
  /** Flags to put there. */
  added: readonly string[];
  /** The flag that is there now. */
  removed?: string;
}

/** `instead` has the flags to add. With `anyNumber`, every flag that sets a number of workers is removed. */
export function outOfBand(
  run: JestRun,
  instead: readonly string[],
  anyNumber: boolean,
): TextEdit[] {
  const { program, args } = run;
  const values = argsOf(run);
  const flags = workerFlagsIn(values).filter(
    (flag) => flag.keepsInBand || (anyNumber && flag.name === 'maxWorkers'),
  );
  let toAdd = instead;
  const edits = flags.flatMap(({ indexes: [first = 0, last = first] }): TextEdit[] => {
    const [word, lastWord] = [args[first], args[last]];
    if (!word || lastWord?.place !== word.place) return [];
    const isNeeded =
      TAKES_MORE.test(values.slice(0, first).join(' ')) && !values[last + 1]?.startsWith('-');
    const here = word.place === program.place ? toAdd : [];
    if (here.length > 0) toAdd = [];
    const added = here.length === 0 && isNeeded ? [IDLE_FLAG] : here;
    const removed = values.slice(first, last + 1).join(' ');
    return [{ place: word.place, start: word.start, end: lastWord.end, added, removed }];
  });
  const { place, end } = program;
  return toAdd.length > 0 ? [...edits, { place, start: end, end, added: toAdd }] : edits;
}

/** Two runs may have an edit in common. */
export function editedText({ text }: Place, edits: readonly TextEdit[]): string {
  return unique(edits.map(({ start }) => start))
    .sort((a, b) => b - a)
    .reduce((edited, at) => {
      const { start, end, added } = edits.find((edit) => edit.start === at) as TextEdit;
      const before = edited.slice(0, start).replace(/[ \t]+$/, '');
      return [before, ...added].join(' ') + edited.slice(end);
    }, text);
}
