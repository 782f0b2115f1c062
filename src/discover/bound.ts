/** What keeps a run from being shorter, and the one change that would help. */
import { availableParallelism } from 'node:os';
import type { FileUsage } from '../model/recording';
import type { Settings } from '../model/settings';
import { boundOfLane, Estimator } from '../schedule/estimator';
import { sum } from '../support/collections';
import { shown } from '../support/paths';
import { formatDuration, plural } from '../support/text';
import { capacityOf, type Choice } from './choices';
import { Forecast } from './estimate';

const CLEARLY_LESS = 0.85;
/** If other programs use this share of the cores, the measured times are unreliable. */
const BUSY_LOAD = 0.3;

export interface Bound {
  by: 'lane' | 'file' | 'cores' | 'workers' | 'start';
  /** The shortest time that a run could take because of it. */
  ms: number;
  text: string;
  /** What to expect on four times as many cores. */
  onMoreCoresMs: number;
}

type Limit = Omit<Bound, 'onMoreCoresMs'>;

/** A measured or estimated run. `startMs` is the time that Jest takes apart from the test files. */
interface Run {
  workers: number;
  ms: number;
  startMs: number;
  load?: number | undefined;
  loadOfOthers?: number | undefined;
}

export function boundOf(
  recorded: readonly FileUsage[],
  choices: readonly Choice[],
  settings: Settings,
  run: Run,
): Bound {
  const moreWorkersMs = (run.workers - 1) * new Estimator(recorded).workerStart.cpuMs;
  const files = withWorkOfServers(recorded, run, moreWorkersMs);
  const slowest = files.reduce((a, b) => (b.ms > a.ms ? b : a));
  const [forecast, cores] = [new Forecast(files, choices, settings), availableParallelism()];
  const needsWorkers =
    forecast.msOn(2 * run.workers, cores) < CLEARLY_LESS * forecast.msOn(run.workers, cores);
  const [onTwice, onFourTimes] = [2, 4].map((times) => msOnMoreCores(forecast, run, times)) as [
    number,
    number,
  ];
  const further =
    onFourTimes < CLEARLY_LESS * onTwice
      ? `, and on ${4 * cores} about ${formatDuration(onFourTimes)}`
      : '';
  const bounds: Limit[] = [
    ...choices.filter(({ waitsFor }) => !waitsFor).map((choice) => byLane(choice, files, settings)),
    {
      by: 'cores',
      ms: (sum(files.map(({ cpuMs }) => cpuMs)) + moreWorkersMs) / cores,
      text: `the ${plural(cores, 'core')}. On ${2 * cores} cores, expect about ${formatDuration(onTwice)}${further}.`,
    },
    {
      by: 'workers',
      ms: needsWorkers ? forecast.estimator.boundOfWorkers(run.workers) : 0,
      text: `its ${run.workers} workers, whose files mostly wait. Try more of them.`,
    },
    {
      by: 'file',
      ms: slowest.ms,
      text: `${shown(slowest.path)}, which takes ${formatDuration(slowest.ms)} by itself. Split that file.`,
    },
    {
      by: 'start',
      ms: run.startMs,
      text: `Jest's start and end, which take ${formatDuration(run.startMs)}, with any globalSetup. Running in parallel helps only when the test files take longer than that.`,
    },
  ];
  const bound = bounds.reduce((a, b) => (b.ms > a.ms ? b : a));
  const { loadOfOthers = 0 } = run;
  const busy = `This machine was busy: other programs used ${Math.round(100 * loadOfOthers)}% of its cores, so all these times may be too long.`;
  return {
    by: bound.by,
    ms: Math.round(bound.ms),
    text: `The run is limited by ${bound.text}${loadOfOthers >= BUSY_LOAD ? `\n${busy}` : ''}`,
    onMoreCoresMs: Math.round(onFourTimes),
  };
}

/** A server on this machine uses a core while a file waits for it, so its work is added to the file's. */
function withWorkOfServers(
  files: readonly FileUsage[],
  run: Run,
  moreWorkersMs: number,
): FileUsage[] {
  const waitMs = ({ ms, cpuMs }: FileUsage): number => Math.max(0, ms - cpuMs);
  const busyMs =
    ((run.load ?? 0) - (run.loadOfOthers ?? 0)) * (run.ms - run.startMs) * availableParallelism();
  const othersMs = Math.max(0, busyMs - moreWorkersMs - sum(files.map(({ cpuMs }) => cpuMs)));
  const share = Math.min(1, othersMs / Math.max(1, sum(files.map(waitMs))));
  return files.map((file) => ({ ...file, cpuMs: file.cpuMs + share * waitMs(file) }));
}

function byLane(choice: Choice, files: readonly FileUsage[], settings: Settings): Limit {
  const slots = capacityOf(choice, settings);
  const total = sum(files.filter(({ path }) => choice.files.includes(path)).map(({ ms }) => ms));
  const help = choice.whyNarrow
    ? `It has one slot: ${choice.whyNarrow}.`
    : slots === 1
      ? 'Give it more slots with --slots 4.'
      : `Raise its capacity to ${2 * slots}.`;
  return {
    by: 'lane',
    ms: boundOfLane({ busyMs: total, capacity: slots, files: choice.files.length }),
    text: `"${choice.name}", whose files take ${formatDuration(total)} on ${plural(slots, 'slot')}. ${help}`,
  };
}

function msOnMoreCores(forecast: Forecast, run: Run, times: number): number {
  const cores = availableParallelism();
  const scale = Math.max(0, run.ms - run.startMs) / forecast.msOn(run.workers, cores);
  const msOn = (workers: number): number =>
    forecast.msOn(Math.max(run.workers, workers), times * cores);
  return run.startMs + scale * Math.min(msOn(2 * cores), msOn(times * cores));
}
