/** Which of its own choices `discover` takes back when a parallel run disagrees with the first. */
import { unique } from '../../support/collections';
import { shown } from '../../support/paths';
import { aFew } from '../../support/text';
import type { Choice } from '../choices';
import { causeOf } from '../progress';
import type { FileResult } from '../results-reporter';

/** The lane for files that conflict over something that a recording does not show. */
const UNSEEN = 'unseen';

export interface Step {
  /** A description for the user. */
  what: string;
  apply(choices: readonly Choice[]): Choice[];
}

function changing(
  names: readonly string[],
  what: string,
  change: (choice: Choice) => Partial<Choice>,
): Step {
  return {
    what,
    apply: (choices) =>
      choices.map((choice) =>
        names.includes(choice.name) ? { ...choice, ...change(choice) } : choice,
      ),
  };
}

function joining(
  { files, missing }: Pick<Choice, 'files' | 'missing'>,
  paths: readonly string[],
): Pick<Choice, 'files' | 'missing'> {
  const added = paths.filter((path) => !files.includes(path));
  return { files: [...files, ...added], missing: [...missing, ...added] };
}

function failedWithSlots(failure: FileResult): string {
  const cause = causeOf(failure).replace(/^jest-lanes: |[.:]$/g, '');
  const what = failure.blame?.cause === 'original' ? 'the run' : shown(failure.path);
  return `with several, ${what} failed: ${cause}`;
}

/** The steps that the runner's own failures call for. */
export function stepsNamedIn(failures: readonly FileResult[], choices: readonly Choice[]): Step[] {
  const stepFor = (failure: FileResult, choice: Choice): Step | false | undefined => {
    const { path, blame } = failure;
    const { name } = choice;
    switch (blame?.cause) {
      case 'preload':
        return (
          choice.preload && changing([name], `no preload for "${name}"`, () => ({ preload: false }))
        );
      case 'no claim':
        return (
          !choice.files.includes(path) &&
          changing([name], `${shown(path)} in "${name}" too`, (each) => joining(each, [path]))
        );
      case 'cut':
        return (
          !choice.keepsLeaks &&
          changing([name], `leaks: 'keep' for "${name}"`, () => ({ keepsLeaks: true }))
        );
      case 'slot':
      case 'original':
        return (
          choice.widening &&
          changing([name], `one slot for "${name}"`, () => ({
            widening: undefined,
            whyNarrow: failedWithSlots(failure),
          }))
        );
    }
  };
  const steps = failures.flatMap((failure) =>
    choices
      .filter(({ name }) => failure.blame?.resources.includes(name))
      .flatMap((choice) => stepFor(failure, choice) || []),
  );
  return [...new Map(steps.map((step) => [step.what, step])).values()];
}

/** The steps that may help where no message names a cause, the cheapest first. `suspects` may conflict with the files that failed. */
export function stepsToTry(
  failures: readonly FileResult[],
  suspects: readonly string[],
  choices: readonly Choice[],
): Step[] {
  const failureIn = ({ files }: Choice): FileResult | undefined =>
    failures.find(({ path }) => files.includes(path));
  const lanes = choices.filter(failureIn);
  const step = (
    isCandidate: (choice: Choice) => unknown,
    what: string,
    change: (choice: Choice) => Partial<Choice>,
  ): Step[] => {
    const names = lanes.filter(isCandidate).map(({ name }) => name);
    return names.length > 0
      ? [changing(names, `${what} for "${names.join('" and "')}"`, change)]
      : [];
  };
  return [
    ...step(
      ({ preload, widening }) => preload && !widening,
      'no preload',
      () => ({ preload: false }),
    ),
    ...step(
      ({ widening }) => widening?.entry.fresh === 'run',
      'a new copy in each file',
      ({ widening }) => ({
        widening: widening && { ...widening, entry: { ...widening.entry, fresh: 'file' } },
      }),
    ),
    ...step(
      ({ widening }) => widening,
      'one slot',
      (choice) => ({
        widening: undefined,
        preload: false,
        whyNarrow: failedWithSlots(failureIn(choice) as FileResult),
      }),
    ),
    ...unseenLane(unique([...failures.map(({ path }) => path), ...suspects]).sort()),
  ];
}

function unseenLane(paths: readonly string[]): Step[] {
  if (paths.length < 2) return [];
  const apply = (choices: readonly Choice[]): Choice[] => {
    const empty = {
      name: UNSEEN,
      files: [],
      missing: [],
      openers: [],
      ports: [],
      envFiles: [],
      preload: false,
    };
    const lane = choices.find(({ name }) => name === UNSEEN) ?? {
      ...empty,
      whyNarrow: 'discover could not see what its files share, and so cannot copy it',
    };
    return [...choices.filter((choice) => choice !== lane), { ...lane, ...joining(lane, paths) }];
  };
  return [{ what: `a lane "${UNSEEN}" for ${aFew(paths.map(shown), 3)}`, apply }];
}
