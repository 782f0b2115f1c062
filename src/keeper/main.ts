/**
 * The keeper holds a run's locks in a process of its own, outside the terminal's process group.
 * Its event loop is never blocked by a test or stopped by Ctrl-Z, and however its runner ends, it is
 * there to stop the workers first and let go afterwards.
 */
import { close } from 'node:fs';
import {
  ALARM_DESCRIPTOR,
  type CleanUp,
  type KeeperApi,
  type LockEvents,
  type LockRequest,
  type LockStore,
  type PendingTeardown,
  type StoreAddress,
} from '../protocol/runner-keeper';
import { ignore } from '../support/async';
import { groupBy } from '../support/collections';
import { debug } from '../support/debug';
import { dropError, messageOf } from '../support/errors';
import { lazy } from '../support/lazy';
import { warn } from '../support/messages';
import { Rpc } from '../support/rpc';
import { killTree } from '../support/system/process-tree';
import { openStore } from './store/open';

/** A runner that is stopped or blocked must not sit on a lock that it has not begun to use. */
const ACCEPT_WITHIN_MS = 1000;

const soundAlarm = lazy(() => close(ALARM_DESCRIPTOR, ignore));

interface Offer {
  request: LockRequest;
  timer?: NodeJS.Timeout;
  lapse?: Promise<void>;
}

class Keeper implements KeeperApi {
  readonly runner: Rpc<LockEvents> = new Rpc(
    (message) => process.connected && process.send?.(message, ignore),
    this,
  );
  readonly #offers = new Map<string, Offer>();
  #store!: LockStore;
  #cleanUp: CleanUp = { processes: [], teardowns: [] };

  open(address: StoreAddress): void {
    this.#store = openStore(address, {
      granted: (id, claims) => {
        const [offer, names] = [this.#offers.get(id), claims.map(({ resource }) => resource)];
        debug.claim?.(`the lock store has granted ${names.join(', ')} to ${offer?.request.label}`);
        const lapse = (): Promise<void> => this.#store.release(id, names).catch(dropError);
        if (offer) offer.timer = setTimeout(() => (offer.lapse = lapse()), ACCEPT_WITHIN_MS);
        this.runner.notify('granted', id, claims);
      },
      waiting: (id, blockers) => this.runner.notify('waiting', id, blockers),
      wanted: (id, resource) => this.runner.notify('wanted', id, resource),
      failed: (id, cause) => {
        this.runner.notify('failed', id, cause);
        soundAlarm();
      },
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

  release(id: string, resources: readonly string[]): Promise<void> {
    clearTimeout(this.#offers.get(id)?.timer);
    this.#offers.delete(id);
    return this.#store.release(id, resources);
  }

  relabel(id: string, label: string): Promise<void> {
    return this.#store.relabel(id, label);
  }

  check(id: string): Promise<void> {
    return this.#store.check(id);
  }

  fault(): Promise<string | undefined> {
    return this.#store.fault();
  }

  setCleanUp(cleanUp: CleanUp): void {
    this.#cleanUp = cleanUp;
  }

  async close(): Promise<void> {
    this.#cleanUp = { processes: [], teardowns: [] };
    await this.#store?.close();
  }

  async cleanUp(): Promise<void> {
    await Promise.all(this.#cleanUp.processes.map(killTree));
    for (const [configFile, teardowns] of groupBy(
      this.#cleanUp.teardowns,
      (teardown) => teardown.configFile,
    )) {
      await tearDown(configFile, teardowns).catch((error: unknown) => warn(messageOf(error)));
    }
    await this.close();
  }
}

async function tearDown(configFile: string, teardowns: readonly PendingTeardown[]): Promise<void> {
  const { loadResources } = require('../config/load') as typeof import('../config/load');
  const { runHook } = require('../resources/hooks') as typeof import('../resources/hooks');
  const resources = await loadResources(configFile);
  for (const { resource: name, slot, note } of teardowns) {
    const resource = resources.get(name);
    if (resource) {
      await runHook(resource, 'teardown', slot, { get: () => note, set: ignore }).catch(
        (error: unknown) => warn(messageOf(error)),
      );
    }
  }
}

const keeper = new Keeper();
process.on('message', (message) => keeper.runner.receive(message));
process.on('disconnect', () => void keeper.cleanUp().finally(() => process.exit()));
// A signal to every process of a job must not free the locks before the workers are gone.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, ignore);
process.stderr.on('error', ignore);
if (!process.connected) process.exit();
