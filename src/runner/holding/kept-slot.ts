import type { Mode } from '../../model/claim';
import type { Note } from '../../model/hooks';
import type { Resource } from '../../model/settings';
import { runHook, runReset } from '../../resources/hooks';
import { deferred, ignore, now } from '../../support/async';
import { messageOf } from '../../support/errors';
import { LanesError } from '../../support/messages';
import { asOwnWork } from '../../support/own-work';
import type { KeeperClient } from './keeper-client';
import type { Lock, Locks } from './locks';
import type { Originals } from './originals';

/** Under contention a run keeps a slot for this many times what setting it up cost, so that it pays off. */
const TURN_PER_SETUP = 5;
const MAX_TURN_MS = 60_000;
/** Within its turn, how long a wanted slot waits for this run's next file. */
const IDLE_MS = 100;

const RELOCK_MS = 10_000;

/** What the kept slots of a run have in common. */
export interface Keeping {
  locks: Locks<KeeperClient>;
  originals: Originals;
  /** So that a lane of 500 files does not wait for a broken setup 500 times. */
  failedSetups: Map<string, unknown>;
  failedTeardowns: unknown[];
}

/**
 * A slot that this run has set up. It stays locked from `setup` to `teardown`, between files too, so
 * no other run can change it. When another run wants it, it is torn down and handed over.
 */
export class KeptSlot {
  readonly resource: Resource;
  readonly slot: number;
  readonly lock: Lock;
  readonly #keeping: Keeping;
  readonly #closed = deferred();
  readonly #note: Note = {
    get: () => this.#noted,
    set: (text) => {
      const withdrawEarlier = this.#onTornDown;
      this.#onTornDown = this.#promiseTeardown((this.#noted = text));
      withdrawEarlier?.();
    },
  };
  #noted: string | undefined;
  #users = 0;
  #setUp: Promise<void> | undefined;
  /** Set once `setup` has begun. Calling it tells the keeper that the teardown is done. */
  #onTornDown: (() => void) | undefined;
  /** Set while nothing has written to the slot since its last reset. */
  #clean: Promise<void> | undefined;
  #turnEndsAt = Infinity;
  #isWanted = false;
  #isClosing = false;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(resource: Resource, slot: number, lock: Lock, keeping: Keeping) {
    this.resource = resource;
    this.slot = slot;
    this.lock = lock;
    this.#keeping = keeping;
    lock.lost.addEventListener('abort', () => void this.giveUp());
    lock.onWanted(resource.name, () => {
      this.#isWanted = true;
      this.#closeIfDue();
    });
  }

  get closed(): Promise<void> {
    return this.#closed.promise;
  }

  /**
   * Whether the slot takes another file. One that already holds something else may exceed the turn,
   * since the slot's users could be waiting for it.
   */
  admits(holdsOthers: boolean): boolean {
    return !this.#isClosing && (holdsOthers || !this.#isOverdue);
  }

  enter(): void {
    this.#users++;
    clearTimeout(this.#idleTimer);
  }

  leave(): void {
    this.#users--;
    this.#closeIfDue();
  }

  async prepare(mode: Mode, testPath: string, stopping: AbortSignal): Promise<void> {
    await (this.#setUp ??= this.#runSetup(stopping));
    if (mode === 'write') {
      this.#clean = undefined;
      await runReset(this.resource, this.slot, testPath, stopping);
    } else if (this.resource.cleanReads) {
      await (this.#clean ??= runReset(this.resource, this.slot, testPath, stopping).catch(
        (error: unknown) => {
          this.#clean = undefined;
          throw error;
        },
      ));
    }
  }

  /** Ends the turn: the slot closes as soon as nobody uses it. */
  giveUp(): Promise<void> {
    this.#isWanted = true;
    this.#turnEndsAt = -Infinity;
    this.#closeIfDue();
    return this.closed;
  }

  get #isOverdue(): boolean {
    return this.#isWanted && now() >= this.#turnEndsAt;
  }

  async #runSetup(stopping: AbortSignal): Promise<void> {
    const { resource, slot } = this;
    const { failedSetups, originals } = this.#keeping;
    const key = `${resource.name} ${slot}`;
    const start = now();
    try {
      if (failedSetups.has(key)) throw failedSetups.get(key);
      this.#onTornDown ??= this.#promiseTeardown();
      await originals.aroundSetup(resource, slot, stopping, () =>
        runHook(resource, 'setup', slot, this.#note, stopping),
      );
    } catch (error) {
      // A failed setup is tried again for a `type`, since its server may come back or its migration
      // may be fixed.
      if (resource.standIns) this.#setUp = undefined;
      else failedSetups.set(key, error);
      throw error;
    } finally {
      const turn = Math.min((now() - start) * TURN_PER_SETUP, MAX_TURN_MS);
      this.#turnEndsAt = Math.min(this.#turnEndsAt, now() + turn);
    }
  }

  #promiseTeardown(note?: string): () => void {
    const { configFile, name } = this.resource;
    const { store } = this.#keeping.locks;
    return configFile
      ? store.promise({ configFile, resource: name, slot: this.slot, note })
      : ignore;
  }

  #closeIfDue(): void {
    if (this.#users > 0 || !this.#isWanted || this.#isClosing) return;
    clearTimeout(this.#idleTimer);
    if (this.#isOverdue) void this.#close();
    else this.#idleTimer = setTimeout(() => void this.#close(), IDLE_MS);
  }

  async #close(): Promise<void> {
    this.#isClosing = true;
    // The teardown also runs after a failed setup, which may have got half way.
    if (this.#onTornDown && this.resource.teardown) {
      await asOwnWork(() => this.#tearDown()).catch((error: unknown) =>
        this.#keeping.failedTeardowns.push(error),
      );
    }
    this.#onTornDown?.();
    await this.lock.release([this.resource.name]);
    this.#closed.resolve();
  }

  async #tearDown(): Promise<void> {
    const { resource, slot, lock } = this;
    const { name, capacity } = resource;
    await lock.check();
    if (!lock.lost.aborted) return runHook(resource, 'teardown', slot, this.#note);

    // Somebody else may be on the slot by now.
    await lock.release([name]);
    const claims = [{ resource: name, mode: 'write' as const, capacity, slot, exact: true }];
    const relocked = await this.#keeping.locks
      .acquire(
        { label: `teardown of ${name}`, claims, within: [] },
        { signal: AbortSignal.timeout(RELOCK_MS) },
      )
      .catch((error: unknown) => {
        throw new LanesError(
          `Slot ${slot} of "${name}" was not torn down, since its lock was lost and could not be taken again: ${messageOf(error)}`,
        );
      });
    await runHook(resource, 'teardown', slot, this.#note).finally(() => relocked.release([name]));
  }
}
