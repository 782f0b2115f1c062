import { availableParallelism } from 'node:os';
import { mayLoadAhead, mergeClaims } from '../model/claim';
import type { FileUsage } from '../model/recording';
import { resourceOf, type Settings } from '../model/settings';
import { replay } from '../schedule/replay';
import { sum } from '../support/collections';
import { capacityOf, type Choice } from './choices';

export interface Estimate {
  workers: number;
  inBandMs: number;
  withLanesMs: number;
}

/** Enough to fill the widest lane. Files that wait on a service need no core of their own. */
export function workersFor(
  choices: readonly Choice[],
  settings: Settings,
  maxWorkers: number,
): number {
  const usual = maxWorkers > 1 ? maxWorkers : Math.max(2, availableParallelism() - 1);
  const widths = choices.map((each) => Math.min(capacityOf(each, settings), each.files.length));
  return Math.max(usual, ...widths);
}

/** How long the suite will take once the choices are declared. */
export function estimate(
  usages: readonly FileUsage[],
  choices: readonly Choice[],
  settings: Settings,
  maxWorkers: number,
): Estimate {
  const workers = workersFor(choices, settings, maxWorkers);
  const choiceOf = (name: string): Choice | undefined => choices.find((each) => each.name === name);
  const preloads = (name: string): boolean =>
    settings.resources.get(name)?.preload ?? choiceOf(name)?.preload ?? false;
  const jobs = usages.map(({ path, claims: declared, isolated, ms, loadMs, cpuMs }) => {
    const added = choices.filter(({ missing }) => missing.includes(path));
    const claims = mergeClaims([
      ...declared,
      ...added.map(({ name }) => ({ resource: name, mode: 'write' as const })),
    ]);
    const preload = mayLoadAhead(claims, preloads);
    return { claims, isolated, cost: ms, loadMs, cpuMs, measured: true, preload };
  });
  const replayed = replay(jobs, {
    workers,
    cores: availableParallelism(),
    capacityOf: (name) =>
      choiceOf(name)?.widening?.entry.capacity ?? resourceOf(settings, name).capacity,
  });
  const inBandMs = sum(usages.map(({ ms }) => ms));
  return { workers, inBandMs: Math.round(inBandMs), withLanesMs: Math.round(replayed) };
}
