import type { Resource } from '../../common/config/settings';
import { LanesError } from '../../common/errors';
import { runHook } from '../../common/hooks';
import { messageOf } from '../../support/errors';
import type { SlotLifecycle } from './kept-slot';
import type { Lock, Locks } from './locks';

const RELOCK_MS = 10_000;

/** A teardown that has to happen even if this process dies. */
export interface Debt {
  configFile: string;
  resource: string;
  slot: number;
}

/** Runs `setup` and `teardown`, and keeps the books on them. */
export class Lifecycles {
  readonly failedTeardowns: unknown[] = [];
  readonly #locks: Locks;
  readonly #onDebts: (debts: Debt[]) => void;
  readonly #debts = new Set<Debt>();
  /** So that a lane of 500 files does not wait for a broken setup 500 times. */
  readonly #failedSetups = new Map<string, unknown>();

  constructor(locks: Locks, onDebts: (debts: Debt[]) => void) {
    this.#locks = locks;
    this.#onDebts = onDebts;
  }

  for(resource: Resource, slot: number, lock: Lock): SlotLifecycle {
    const key = `${resource.name} ${slot}`;
    const debt = { configFile: resource.configFile ?? '', resource: resource.name, slot };
    let hasBegun = false;
    return {
      setUp: async (stopping) => {
        if (this.#failedSetups.has(key)) throw this.#failedSetups.get(key);
        hasBegun = true;
        if (resource.configFile) this.#onDebts([...this.#debts.add(debt)]);
        await runHook(resource, 'setup', slot, stopping).catch((error: unknown) => {
          this.#failedSetups.set(key, error);
          throw error;
        });
      },
      tearDown: async () => {
        if (!hasBegun || !resource.teardown) return;
        await this.#tearDown(resource, slot, lock).catch((error: unknown) => {
          this.failedTeardowns.push(error);
        });
        if (this.#debts.delete(debt)) this.#onDebts([...this.#debts]);
      },
    };
  }

  async #tearDown(resource: Resource, slot: number, lock: Lock): Promise<void> {
    await lock.drop([]);
    if (!lock.lost.aborted) return runHook(resource, 'teardown', slot);

    // Somebody else may be on the slot by now.
    await lock.drop([resource.name]);
    const claims = [
      {
        resource: resource.name,
        mode: 'write' as const,
        capacity: resource.capacity,
        slot,
        exact: true,
      },
    ];
    const relocked = await this.#locks
      .acquire(
        { label: `teardown of ${resource.name}`, claims, within: [] },
        { signal: AbortSignal.timeout(RELOCK_MS) },
      )
      .catch((error: unknown) => {
        throw new LanesError(
          `Slot ${slot} of "${resource.name}" was not torn down, since its lock was lost and could not be taken again: ${messageOf(error)}`,
        );
      });
    await runHook(resource, 'teardown', slot).finally(() => relocked.drop([resource.name]));
  }
}
