import { resourceOf, type Settings } from '../config/settings';
import { Bus } from '../events/bus';
import type { Given } from '../file/protocol';
import { openLeases } from '../keeper/kept-leases';
import { deferred } from '../support/async';
import type { Claim } from '../support/claim';
import { LanesError } from '../support/errors';
import { Dispatcher } from './dispatcher';
import { Holdings } from './holdings';

export interface Solo extends Given {
  readonly holdings: Holdings;
  guardProcesses(pids: number[]): void;
  /** Releases and tears down. Rejects if a lock was lost or a teardown failed. */
  end(): Promise<void>;
}

/** Holds claims for one file or command, outside a run of ours. */
export async function holdSolo(
  settings: Settings,
  label: string,
  claims: readonly Claim[],
): Promise<Solo> {
  const { leases, lifecycles, guardProcesses } = openLeases(settings);
  const [begun, ended] = [deferred<Holdings>(), deferred()];
  const job = { name: label, claims, isolated: false, preload: false, cost: 1, measured: false };
  const running = new Dispatcher([job], {
    workers: 1,
    capacityOf: (resource) => resourceOf(settings, resource).capacity,
    run: (turn) => {
      begun.resolve(new Holdings(turn, label, { settings, leases, bus: new Bus() }));
      return ended.promise;
    },
  }).run();
  const holdings = await begun.promise;

  const release = async (): Promise<void> => {
    await holdings.releaseAll();
    ended.resolve();
    await running;
    await leases.close();
  };
  const end = async (): Promise<void> => {
    await release();
    holdings.lost.throwIfAborted();
    if (lifecycles.hasFailedTeardown) {
      throw new LanesError('A teardown hook failed; its error is above.');
    }
  };
  try {
    await holdings.lockEarly();
    return { ...(await holdings.prepare()), holdings, guardProcesses, end };
  } catch (error) {
    await release();
    throw error;
  }
}
