import type { Settings } from '../../model/settings';
import { formatDuration, plural } from '../../support/text';
import { bestChange, type Change } from './advice';
import { analyze } from './analysis';
import { describeLeaks } from './leaks';
import { lengthOf, type Timeline } from './timeline';

const MAX_LANES = 8;
/** Without these conditions, following the advice could let conflicting files overlap. */
const PROVISOS = {
  capacity: ', if each slot has an instance of its own',
  preload: ', if no file uses it while loading',
  workers: '',
};

/** A few lines on each lane, on what bounded the run, and on what would help. */
export function summarize(timeline: Timeline, settings: Settings, withAdvice: boolean): string[] {
  const analysis = analyze(timeline, settings);
  const { lanes, bound, parkedMs } = analysis;
  const shown = lanes.slice(0, MAX_LANES);
  const width = Math.max(...shown.map(({ resource }) => resource.length));
  const lines = [
    `Lanes: ${formatDuration(lengthOf(timeline))} on ${plural(timeline.workers, 'worker')}`,
    ...shown.map(({ resource, files, capacity, busyMs, waitMs }) => {
      const slots = capacity > 1 ? ` over ${capacity} slots` : '';
      return `  ${resource.padEnd(width)}  ${plural(files, 'file')}, busy ${formatDuration(busyMs)}${slots}, waiting ${formatDuration(waitMs)}`;
    }),
  ];
  if (lanes.length > shown.length) {
    lines.push(`  and ${plural(lanes.length - shown.length, 'more lane')}`);
  }

  const boundBy = bound.resource === undefined ? 'the workers' : `lane "${bound.resource}"`;
  lines.push(
    parkedMs > bound.ms
      ? `  Bounded by another process: a file waited ${formatDuration(parkedMs)} for it.`
      : `  Bounded by ${boundBy}: at least ${formatDuration(bound.ms)}.`,
  );
  const change = withAdvice ? bestChange(timeline, settings, analysis) : undefined;
  if (change) {
    lines.push(
      `  With ${describe(change, timeline)} it would take about ${formatDuration(change.ms)}${PROVISOS[change.kind]}.`,
    );
  }
  const leaks = describeLeaks(timeline.files, settings.rootDir);
  if (leaks.length > 0) {
    lines.push('  Left open, and closed by the runner:', ...leaks.map((line) => `    ${line}`));
  }
  return lines;
}

function describe(change: Change, { inBandFlags = [] }: Timeline): string {
  if (change.kind === 'workers') {
    return `--maxWorkers=${change.to}${inBandFlags.length > 0 ? ` and without ${inBandFlags.join(' or ')}` : ''}`;
  }
  return `resources.${change.resource}.${change.kind === 'preload' ? 'preload: true' : `capacity: ${change.to}`}`;
}
