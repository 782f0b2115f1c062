import type { Config } from '../../jest/types';
import type { FileTiming, Span } from '../../model/events';
import { now } from '../../support/async';
import { sum, unique } from '../../support/collections';
import type { Bus } from '../bus';

/** Where the time of a run went. */
export interface Timeline extends Span {
  workers: number;
  inBand: boolean;
  /** More than `workers` when Jest chose by itself to run in band. */
  maxWorkers: number;
  /** The flags that keep Jest in band whatever `--maxWorkers` says. */
  inBandFlags?: string[];
  /** The files, in the order in which they started. */
  files: FileTiming[];
  /** Threads cannot tell their own processor time from each other's. */
  sharesProcess: boolean;
}

/** Listens from now on. The returned function gives what has happened so far. */
export function recordTimeline(
  bus: Bus,
  { workers, inBand }: Pick<Timeline, 'workers' | 'inBand'>,
  { maxWorkers, runInBand, detectOpenHandles, workerThreads }: Config.GlobalConfig,
): () => Timeline {
  const from = now();
  const files: FileTiming[] = [];
  bus.on('file:timing', (file) => void files.push(file));
  return () => ({
    from,
    to: files.at(-1)?.to ?? from,
    workers,
    inBand,
    maxWorkers: detectOpenHandles ? 1 : maxWorkers,
    inBandFlags: [
      ...(runInBand ? ['--runInBand'] : []),
      ...(detectOpenHandles ? ['--detectOpenHandles'] : []),
    ],
    files: files.toSorted((a, b) => a.from - b.from),
    sharesProcess: Boolean(workerThreads) && !inBand,
  });
}

export function lengthOf({ from, to }: Span): number {
  return to - from;
}

/** The file's time on its worker, less its waiting. */
export function workOf(file: FileTiming): number {
  return lengthOf(file) - sum(file.waits.map(lengthOf));
}

/** The stretches of time that at least one of the spans covers. */
export function unionOf(spans: readonly Span[]): Span[] {
  const union: Span[] = [];
  for (const { from, to } of spans.toSorted((a, b) => a.from - b.from)) {
    const last = union.at(-1);
    if (last && from <= last.to) last.to = Math.max(last.to, to);
    else union.push({ from, to });
  }
  return union;
}

export interface Phase extends Span {
  kind: 'loading' | 'waiting' | 'holding' | 'running';
}

/** Cuts a file's time on its worker into stretches of one kind. */
export function phasesOf(file: FileTiming): Phase[] {
  const edges = [
    file.from,
    file.loadedAt,
    file.to,
    ...[...file.waits, ...file.holds].flatMap(({ from, to }) => [from, to]),
  ];
  const cuts = unique(edges)
    .filter((time) => time >= file.from && time <= file.to)
    .sort((a, b) => a - b);
  const phases: Phase[] = [];
  for (const [index, from] of cuts.slice(0, -1).entries()) {
    const to = cuts[index + 1] as number;
    const covers = (span: Span): boolean => span.from <= from && span.to >= to;
    const kind = file.waits.some(covers)
      ? 'waiting'
      : to <= file.loadedAt
        ? 'loading'
        : file.claims.length > 0 || file.holds.some(covers)
          ? 'holding'
          : 'running';
    const last = phases.at(-1);
    if (last?.kind === kind) last.to = to;
    else phases.push({ kind, from, to });
  }
  return phases;
}
