/**
 * The keeper holds a run's locks in a process of its own, outside the terminal's process group.
 * Its event loop is never blocked by a test or stopped by Ctrl-Z, and however its owner ends, it is
 * there to stop the workers first and let go afterwards.
 */
import { warn } from '../common/errors';
import type {
  KeeperApi,
  LockEvents,
  LockRequest,
  LockStore,
  StoreAddress,
  Will,
} from '../protocol/runner-keeper';
import type { Debt } from '../runner/holding/lifecycles';
import { ignore } from '../support/async';
import { groupBy } from '../support/collections';
import { messageOf } from '../support/errors';
import { killTree } from '../support/process-tree';
import { Rpc } from '../support/rpc';
import { openStore } from './store/open';

/** An owner that is stopped or blocked must not sit on a lock that it has not begun to use. */
const ACCEPT_WITHIN_MS = 1000;

interface Offer {
  request: LockRequest;
  timer?: NodeJS.Timeout;
  lapse?: Promise<void>;
}

class Keeper implements KeeperApi {
  readonly owner: Rpc<LockEvents> = new Rpc(
    (message) => process.connected && process.send?.(message, ignore),
    this,
  );
  readonly #offers = new Map<string, Offer>();
  #store!: LockStore;
  #will: Will = { trees: [], debts: [] };

  open(address: StoreAddress): void {
    this.#store = openStore(address, {
      granted: (id, claims) => {
        const offer = this.#offers.get(id);
        if (offer) {
          offer.timer = setTimeout(
            () => (offer.lapse = this.#store.keep(id, []).catch(ignore)),
            ACCEPT_WITHIN_MS,
          );
        }
        this.owner.notify('granted', id, claims);
      },
      waiting: (id, blockers) => this.owner.notify('waiting', id, blockers),
      wanted: (id, resource) => this.owner.notify('wanted', id, resource),
      failed: (id, cause) => this.owner.notify('failed', id, cause),
    });
  }

  request(request: LockRequest): void {
    this.#offers.set(request.id, { request });
    this.#store.request(request);
  }

  accept(id: string): boolean {
    const offer = this.#offers.get(id);
    clearTimeout(offer?.timer);
    if (!offer?.lapse) return this.#offers.delete(id);
    void offer.lapse.then(() => this.#offers.has(id) && this.request(offer.request));
    return false;
  }

  keep(id: string, resources: readonly string[], label?: string): Promise<void> {
    clearTimeout(this.#offers.get(id)?.timer);
    this.#offers.delete(id);
    return this.#store.keep(id, resources, label);
  }

  setWill(will: Will): void {
    this.#will = will;
  }

  async close(): Promise<void> {
    this.#will = { trees: [], debts: [] };
    await this.#store?.close();
  }

  async executeWill(): Promise<void> {
    await Promise.all(this.#will.trees.map(killTree));
    for (const [configFile, debts] of groupBy(this.#will.debts, (debt) => debt.configFile)) {
      await tearDown(configFile, debts).catch((error: unknown) => warn(messageOf(error)));
    }
    await this.close();
  }
}

async function tearDown(configFile: string, debts: readonly Debt[]): Promise<void> {
  const { loadResources } =
    require('../common/config/load') as typeof import('../common/config/load');
  const { runHook } = require('../common/hooks') as typeof import('../common/hooks');
  const resources = await loadResources(configFile);
  for (const { resource: name, slot } of debts) {
    const resource = resources.get(name);
    if (resource) {
      await runHook(resource, 'teardown', slot).catch((error: unknown) => warn(messageOf(error)));
    }
  }
}

const keeper = new Keeper();
process.on('message', (message) => keeper.owner.receive(message));
process.on('disconnect', () => void keeper.executeWill().finally(() => process.exit()));
// A signal to every process of a job must not free the locks before the workers are gone.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, ignore);
process.stderr.on('error', ignore);
if (!process.connected) process.exit();
