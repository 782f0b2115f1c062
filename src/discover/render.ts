import { columns } from '../project/print';
import { groupBy, unique } from '../support/collections';
import { shown } from '../support/paths';
import { aFew, formatDuration, plural } from '../support/text';
import { discoverCommandLine, givenArgsWith } from './commands';
import type { Lane, Outcome } from './outcome';
import type { Proof } from './prove/prover';
import { renderSpeed } from './render-speed';
import type { Change } from './write/edits';

const SHOWN = 3;
const SHOWN_FILES = 5;
const SHOWN_LANES = 4;
const FLAKY = 'These are flaky, since they have failed and passed with nothing changed:';
const UNPROVEN =
  "So the parallel run can't show whether they are safe. If they need a fresh database, reset it before the next run.";

interface RenderOptions {
  wrote: boolean;
  verbose: boolean;
  force?: boolean;
  /** The value for `--script` in the commands that are advised. */
  script?: string | undefined;
  /** An edit that should have been taken back had to stay. */
  hasLeftAny?: boolean;
}

/** One screen, unless it is `verbose`: the speed, the lanes, what it changed, and what is left. */
export function render(outcome: Outcome, options: RenderOptions): string {
  const { wrote, verbose, force = false } = options;
  const { incomplete, proof, blindSpots, gains, command, changes, resources, wouldWrite } = outcome;
  const { stepsLeft } = wouldWrite ?? outcome;
  if (proof && !proof.holds) return renderFailure(proof, options);
  const gaps = incomplete.map(({ path, reasons }) => [shown(path), aFew(reasons, SHOWN)]);
  const flaky = (proof?.flaky ?? []).map(({ path, tests }) => [shown(path), aFew(tests, 1)]);
  const toBe = wouldWrite ? 'would be' : stepsLeft.length === 1 ? 'is' : 'are';
  const steps = verbose ? stepsLeft : fewOf(stepsLeft, SHOWN_FILES);
  return [
    wrote && renderSpeed(outcome, force, options.script),
    renderLanes(outcome, verbose),
    proof && !verbose
      ? gaps.length > 0 &&
        `${plural(gaps.length, 'file')} may use something that discover could not see. Use --verbose to see why.`
      : table('These files may use something that discover could not see:', gaps, verbose),
    flaky.length > 0 && `${table(FLAKY, flaky, verbose)}\n${UNPROVEN}`,
    proof ? '' : blindSpots,
    !proof && outcome.globals.length > 0 && aboutGlobals('The tests read', outcome.globals),
    wrote ? renderChanges('Changed files:', changes, verbose) : renderEstimate(outcome),
    wrote &&
      changes.length === 0 &&
      resources.length > 0 &&
      'Every file already has the claims that it needs.',
    wrote && (gains || force || !proof) && `From now on, run: ${command}`,
    wouldWrite && renderChanges('With --write, it would change:', wouldWrite.changes, verbose),
    list(`${stepsLeft.length === 1 ? 'One step' : 'These steps'} ${toBe} left:`, steps),
    outcome.undoCommand && `To undo these edits, run: ${outcome.undoCommand}`,
  ]
    .filter(Boolean)
    .join('\n\n');
}

/** The output of `--check`. */
export function renderMissing({ resources, files, command }: Outcome): string {
  const rows = resources.flatMap(({ name, files: users }) =>
    users
      .filter(({ declared }) => !declared)
      .map(({ path, evidence }) => [shown(path), `@resource ${name}`, aFew(evidence, 1)]),
  );
  return rows.length === 0
    ? `No claim is missing in ${plural(files, 'file')}.`
    : `${table('These files are missing a claim:', rows, true)}\n\nTo add them, run: ${command}`;
}

function aboutGlobals(lead: string, names: readonly string[]): string {
  const all = aFew(
    names.map((name) => `global.${name}`),
    SHOWN,
  );
  return `${lead} ${all}, which globalSetup sets. Jest passes such a global on to tests only in band. Put it in process.env, or set it in a file of setupFiles.`;
}

function renderLanes({ resources, files }: Outcome, verbose: boolean): string {
  if (resources.length === 0) {
    return `Of ${plural(files, 'file')}, no two share a port, a socket or a file.`;
  }
  const lanes = resources
    .toSorted((a, b) => b.files.length - a.files.length)
    .map((lane) => renderLane(lane, verbose));
  return (verbose ? lanes : fewOf(lanes, SHOWN_LANES)).join('\n');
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
    resources.length > 0 && `To write the claims and the config, run: ${command}`,
    wide &&
      `To add slots too, run: ${wide.command}\nWith --maxWorkers=${wide.workers}, expect about ${formatDuration(wide.withLanesMs)} then.`,
  ]
    .filter(Boolean)
    .join('\n');
}

export function renderChanges(
  heading: string,
  changes: readonly Change[],
  verbose: boolean,
): string {
  const byFile = [...groupBy(changes, ({ path }) => path)].map(([path, own]) => ({
    file: shown(path),
    what: own.map(({ what }) => what).join('; '),
  }));
  const rows = [...groupBy(byFile, ({ what }) => what)].map(([what, alike]) => {
    const files = alike.map(({ file }) => file);
    return `${aFew(files, verbose ? Infinity : 2)}: ${what}`;
  });
  return list(heading, rows);
}

function renderFailure(proof: Proof, { verbose, hasLeftAny, script }: RenderOptions): string {
  const { disagreeing, steppedBack, neededGlobals } = proof;
  const rowsOf = (some: Proof['disagreeing']): string[][] =>
    some.map(({ path, tests, cause }) => [shown(path), aFew(tests, 1), cause]);
  const verdict = `The tests did not pass in parallel with any configuration${hasLeftAny ? '' : ', so nothing was changed'}.`;
  const alone = disagreeing.filter(({ evenAlone }) => evenAlone);
  if (alone.length > 0) {
    const heading = `${verdict} These pass with Jest's default runner, but fail under this runner even one file at a time:`;
    return `${table(heading, rowsOf(alone), verbose)}\n\nThey failed again when they were repeated. That is most likely a bug in the runner, so please report it. Setting moduleCache: false may work around it.`;
  }
  const failures = table(
    `${verdict} These pass one at a time, and fail in parallel:`,
    rowsOf(disagreeing),
    verbose,
  );
  if (neededGlobals.length > 0) return `${failures}\n\n${aboutGlobals('They need', neededGlobals)}`;
  return [
    failures,
    list('What discover tried:', steppedBack),
    list('What to try:', [
      'Look for something that they need from another file or from globalSetup, such as rows, an order or a global.',
      'If they now fail in band too, a parallel run has left something behind. Reset their database.',
      'Declare what they share with /** @resource name */, or mark them /** @isolated */, and run this again.',
      `To keep what was found and go on by hand, run: ${discoverCommandLine(givenArgsWith(script, '--no-verify', '--keep-scripts'))}`,
    ]),
  ]
    .filter(Boolean)
    .join('\n\n');
}

function table(heading: string, rows: readonly string[][], verbose: boolean): string {
  const lines = columns(verbose ? rows : rows.slice(0, SHOWN_FILES)).map((line) => line.slice(2));
  return list(heading, verbose ? lines : fewOf(lines, SHOWN_FILES, rows.length));
}

function fewOf(lines: readonly string[], limit: number, count = lines.length): string[] {
  const more = count > limit ? [`and ${count - limit} more, which --verbose shows`] : [];
  return [...lines.slice(0, limit), ...more];
}

function list(heading: string, lines: readonly string[]): string {
  return lines.length === 0 ? '' : [heading, ...lines.map((line) => `  ${line}`)].join('\n');
}
