import { availableParallelism } from 'node:os';
import { mayLoadAhead, mergeClaims } from '../../../common/claim';
import { resourceOf, type Settings } from '../../../common/config/settings';
import { replay } from '../../../common/schedule/replay';
import type { FileUsage } from '../../../runner/recording/usage-log';
import { sum } from '../../../support/collections';
import type { FoundResource } from './resource';

export interface Estimate {
  workers: number;
  inBandMs: number;
  withLanesMs: number;
}

/** How long the suite will take once what was found is declared. */
export function estimate(
  usages: readonly FileUsage[],
  found: readonly FoundResource[],
  settings: Settings,
  maxWorkers: number,
): Estimate {
  const cores = availableParallelism();
  const workers = maxWorkers > 1 ? maxWorkers : Math.max(2, cores - 1);
  const preloads = (name: string): boolean =>
    settings.resources.get(name)?.preload ??
    found.some((resource) => resource.name === name && resource.preload);
  const jobs = usages.map(({ path, claims: declared, isolated, ms, loadMs, cpuMs }) => {
    const added = found.filter(({ files }) =>
      files.some((file) => file.path === path && !file.declared),
    );
    const claims = mergeClaims([
      ...declared,
      ...added.map(({ name }) => ({ resource: name, mode: 'write' as const })),
    ]);
    return {
      claims,
      isolated,
      cost: ms,
      loadMs,
      cpuMs,
      measured: true,
      preload: mayLoadAhead(claims, preloads),
    };
  });
  const replayed = replay(jobs, {
    workers,
    cores,
    capacityOf: (name) => resourceOf(settings, name).capacity,
  });
  const inBandMs = sum(usages.map(({ ms }) => ms));
  return {
    workers,
    inBandMs: Math.round(inBandMs),
    withLanesMs: Math.round(replayed),
  };
}
