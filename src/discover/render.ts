import { columns } from '../project/print';
import { unique } from '../support/collections';
import { shown } from '../support/paths';
import { aFew, formatDuration, plural } from '../support/text';
import type { Lane, Outcome } from './outcome';
import type { Proof } from './prove';
import { Edits } from './write/edits';

const SHOWN = 3;
const SHOWN_FILES = 5;
const FLAKY = 'These are flaky, since they have also failed one at a time:';
const UNPROVEN =
  'So the parallel run proves nothing about them. If they need a fresh database, reset it before the next run.';

/** One screen, unless it is `verbose`. The steps that are left come last. */
export function render(outcome: Outcome, wrote: boolean, verbose: boolean): string {
  const { resources, files, incomplete, proof, stepsLeft, blindSpots } = outcome;
  if (proof && !proof.holds) return renderFailure(proof, verbose);
  const gaps = incomplete.map(({ path, reasons }) => [shown(path), reasons.join(', ')]);
  const flaky = (proof?.flaky ?? []).map(({ path, tests }) => [shown(path), aFew(tests, SHOWN)]);
  return [
    resources.length > 0
      ? resources.map((lane) => renderLane(lane, verbose)).join('\n')
      : `Of ${plural(files, 'file')}, no two share a port, a socket or a file.`,
    table('The record of these may be incomplete:', gaps, verbose),
    flaky.length > 0 && `${table(FLAKY, flaky, verbose)}\n${UNPROVEN}`,
    proof ? '' : blindSpots,
    wrote ? renderWritten(outcome, verbose) : renderEstimate(outcome),
    list(stepsLeft.length === 1 ? 'One step is left:' : 'These steps are left:', stepsLeft),
  ]
    .filter(Boolean)
    .join('\n\n');
}

/** For `--check`. */
export function renderMissing({ resources, files }: Outcome): string {
  const rows = resources.flatMap(({ name, files: users }) =>
    users
      .filter(({ declared }) => !declared)
      .map(({ path, evidence }) => [shown(path), `@resource ${name}`, aFew(evidence, 1)]),
  );
  return rows.length === 0
    ? `All that ${plural(files, 'file')} share is declared.`
    : `${table('These files lack a claim:', rows, true)}\n\nTo add them, run: jest-lanes discover --write`;
}

function renderLane({ name, files, capacity, whyNarrow }: Lane, verbose: boolean): string {
  const heading = `${name}: ${plural(files.length, 'file')}${capacity > 1 ? ` on ${capacity} slots` : ''}`;
  const rows = verbose
    ? files.map(({ path, evidence, declared }) => [
        shown(path),
        evidence.join(', '),
        declared ? '(declared)' : '',
      ])
    : [[aFew(unique(files.flatMap(({ evidence }) => evidence)), SHOWN)]];
  const narrow = whyNarrow ? [`  It has one slot: ${whyNarrow}.`] : [];
  return [heading, ...columns(rows), ...narrow].join('\n');
}

function renderEstimate({ resources, estimate, wide, command }: Outcome): string {
  const { inBandMs, withLanesMs, workers } = estimate;
  return [
    `One at a time, the files took ${formatDuration(inBandMs)}. With lanes and --maxWorkers=${workers}, expect about ${formatDuration(withLanesMs)}.`,
    resources.length > 0 && `To record this, run: ${command}`,
    wide &&
      `To widen it too, run: ${wide.command}\nWith --maxWorkers=${wide.workers}, expect about ${formatDuration(wide.withLanesMs)} then.`,
  ]
    .filter(Boolean)
    .join('\n');
}

function renderWritten(
  { resources, written, proof, firstRunMs, command }: Outcome,
  verbose: boolean,
): string {
  const hasEditedTests = resources.some(({ files }) =>
    files.some(({ path }) => written.includes(path)),
  );
  return [
    written.length > 0
      ? `Wrote ${aFew(written.map(shown), verbose ? Infinity : SHOWN_FILES)}.`
      : resources.length > 0 && 'All of this is declared already.',
    proof && proof.steppedBack.length > 0 && `It holds with ${proof.steppedBack.join(', and ')}.`,
    proof
      ? `One at a time, the suite took ${formatDuration(firstRunMs)}. On ${plural(proof.workers, 'worker')} it took ${formatDuration(proof.ms)}, with the same results${proof.flaky.length > 0 ? ' but for the flaky tests' : ''}.`
      : 'It has not been run in parallel yet.',
    proof && hasEditedTests && 'That run also had to compile the files that got a pragma.',
    `From now on, run: ${command}`,
  ]
    .filter(Boolean)
    .join('\n');
}

function renderFailure({ disagreeing, steppedBack }: Proof, verbose: boolean): string {
  const rows = disagreeing.map(({ path, tests, cause }) => [shown(path), aFew(tests, 1), cause]);
  return [
    table(
      `No set-up held${Edits.hasLeftAny ? '' : ', so nothing was changed'}. These pass one at a time, and fail in parallel:`,
      rows,
      verbose,
    ),
    list('It tried:', steppedBack),
    list('What to try:', [
      'Look for what they take from another file or from globalSetup, such as rows, an order or a global.',
      'Declare what they share with /** @resource name */, or mark them /** @isolated */, and run this again.',
      'To keep what was found and go on by hand, add --no-verify.',
    ]),
  ]
    .filter(Boolean)
    .join('\n\n');
}

function table(heading: string, rows: readonly string[][], verbose: boolean): string {
  const lines = columns(verbose ? rows : rows.slice(0, SHOWN_FILES)).map((line) => line.slice(2));
  const hidden = rows.length - lines.length;
  return list(
    heading,
    hidden > 0 ? [...lines, `and ${hidden} more, which --verbose shows`] : lines,
  );
}

function list(heading: string, lines: readonly string[]): string {
  return lines.length === 0 ? '' : [heading, ...lines.map((line) => `  ${line}`)].join('\n');
}
