import type { Claim } from '../../common/claim';
import { resourceOf, type Settings } from '../../common/config/settings';
import { LanesError, warn } from '../../common/errors';
import type { Given } from '../../protocol/runner-worker';
import { deferred } from '../../support/async';
import { messageOf } from '../../support/errors';
import { Bus } from '../bus';
import { Dispatcher } from './dispatcher';
import { Holdings } from './holdings';
import { openLeases } from './kept-leases';

export interface Solo extends Given {
  readonly holdings: Holdings;
  /** Releases and tears down. Rejects if a lock was lost or a teardown failed. */
  end(): Promise<void>;
}

/** Holds claims for one file or command, outside a run of ours. */
export async function holdSolo(
  settings: Settings,
  label: string,
  claims: readonly Claim[],
  stopping?: AbortSignal,
): Promise<Solo> {
  const { leases, lifecycles, guardProcesses } = openLeases(settings);
  const [begun, ended] = [deferred<Holdings>(), deferred()];
  const job = { name: label, claims, isolated: false, preload: false, cost: 1, measured: false };
  const dispatcher = new Dispatcher([job], {
    workers: 1,
    capacityOf: (resource) => resourceOf(settings, resource).capacity,
    run: (turn) => {
      begun.resolve(
        new Holdings(turn, label, { settings, leases, guardProcesses, bus: new Bus() }),
      );
      return ended.promise;
    },
  });
  const running = dispatcher.run();
  const holdings = await begun.promise;
  stopping?.addEventListener('abort', () => dispatcher.stop());

  const release = async (): Promise<void> => {
    await holdings.releaseAll();
    ended.resolve();
    await running;
    await leases.close();
    for (const error of lifecycles.failedTeardowns) warn(messageOf(error));
  };
  const end = async (): Promise<void> => {
    await release();
    holdings.lost.throwIfAborted();
    if (lifecycles.failedTeardowns.length > 0) {
      throw new LanesError('A teardown hook failed; its error is above.');
    }
  };
  try {
    await holdings.lockEarly();
    const given = await holdings.prepare();
    return { ...(claims.length > 0 ? holdings.marked(given) : given), holdings, end };
  } catch (error) {
    await release();
    throw error;
  }
}
