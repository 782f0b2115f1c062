import type { Settings } from '../../common/config/settings';
import { describeServer } from '../../common/postgres/client';
import type { Will } from '../../protocol/runner-keeper';
import { hashOf } from '../../support/hash';
import { lazy } from '../../support/lazy';
import type { ProcessTree } from '../../support/process-tree';
import { KeeperClient } from './keeper-client';
import { Leases } from './leases';
import { Lifecycles } from './lifecycles';
import { Locks } from './locks';
import { storeAddress } from './store-address';

export interface KeptLeases {
  readonly leases: Leases;
  readonly lifecycles: Lifecycles;
  /** Names the processes that must be gone before the locks go, should this process die. */
  guardProcesses(holder: object, tree: ProcessTree | undefined): void;
}

/** Leases whose locks a keeper holds. Nothing is started or touched before the first claim. */
export function openLeases(settings: Settings): KeptLeases {
  const address = lazy(() => storeAddress(settings));
  const storeId = lazy(() => {
    const store = address();
    return hashOf('url' in store ? describeServer(store.url) : store.dir, store.namespace).slice(
      0,
      12,
    );
  });
  // In band, a running file's variables are set on the process.
  const env = { ...process.env };
  const will: Will = { trees: [], debts: [] };
  const trees = new Map<object, ProcessTree>();
  let keeper: KeeperClient | undefined;
  const amendWill = (change: Partial<Will>): void => {
    Object.assign(will, change);
    keeper?.updateWill();
  };

  const locks = new Locks(
    (events) => (keeper = new KeeperClient(address(), events, () => will, env)),
    settings.locks.timeout,
  );
  const lifecycles = new Lifecycles(locks, (debts) => amendWill({ debts }));
  return {
    leases: new Leases(settings, locks, lifecycles, storeId),
    lifecycles,
    guardProcesses(holder, tree) {
      if (tree) trees.set(holder, tree);
      else if (!trees.delete(holder)) return;
      amendWill({ trees: [...trees.values()] });
    },
  };
}
