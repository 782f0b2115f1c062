import type { Mode } from '../../common/claim';
import type { Resource } from '../../common/config/settings';
import { runReset } from '../../common/hooks';
import { deferred, now } from '../../support/async';
import type { Lock } from './locks';

/** Under contention a run keeps a slot for this many times what setting it up cost, so that it pays off. */
const TURN_PER_SETUP = 5;
const MAX_TURN_MS = 60_000;
/** Within its turn, how long a wanted slot waits for this run's next file. */
const IDLE_MS = 100;

export interface SlotLifecycle {
  setUp(stopping: AbortSignal): Promise<void>;
  /** Never rejects. */
  tearDown(): Promise<void>;
}

/**
 * A slot that this run has set up. It stays locked from `setup` to `teardown`, between files too, so
 * no other run can change it. When another run wants it, it is torn down and handed over.
 */
export class KeptSlot {
  readonly resource: Resource;
  readonly slot: number;
  readonly lock: Lock;
  readonly #lifecycle: SlotLifecycle;
  readonly #closed = deferred();
  #users = 0;
  #setUp: Promise<void> | undefined;
  /** Set while nothing has written to the slot since its last reset. */
  #clean: Promise<void> | undefined;
  #turnEndsAt = Infinity;
  #isWanted = false;
  #isClosing = false;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(resource: Resource, slot: number, lock: Lock, lifecycle: SlotLifecycle) {
    this.resource = resource;
    this.slot = slot;
    this.lock = lock;
    this.#lifecycle = lifecycle;
    lock.lost.addEventListener('abort', () => void this.giveUp());
    lock.onWanted(resource.name, () => {
      this.#isWanted = true;
      this.#closeIfDue();
    });
  }

  get closed(): Promise<void> {
    return this.#closed.promise;
  }

  /** One who holds something else may overstay the turn: the slot's users could be waiting for it. */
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
    await (this.#setUp ??= this.#timedSetUp(stopping));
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

  async #timedSetUp(stopping: AbortSignal): Promise<void> {
    const start = now();
    try {
      await this.#lifecycle.setUp(stopping);
    } finally {
      const turn = Math.min((now() - start) * TURN_PER_SETUP, MAX_TURN_MS);
      this.#turnEndsAt = Math.min(this.#turnEndsAt, now() + turn);
    }
  }

  #closeIfDue(): void {
    if (this.#users > 0 || !this.#isWanted || this.#isClosing) return;
    clearTimeout(this.#idleTimer);
    if (this.#isOverdue) void this.#close();
    else this.#idleTimer = setTimeout(() => void this.#close(), IDLE_MS);
  }

  async #close(): Promise<void> {
    this.#isClosing = true;
    // After a failed setup too, which may have got half way.
    if (this.#setUp) await this.#lifecycle.tearDown();
    await this.lock.drop([this.resource.name]);
    this.#closed.resolve();
  }
}
