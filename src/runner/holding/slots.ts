import type { Claim, Slot, SlotNumbers } from '../../model/claim';
import { type Resource, resourceOf, type Settings } from '../../model/settings';
import {
  checkResource,
  describeSlot,
  fitCapacity,
  runReset,
  slotRedirects,
} from '../../resources/hooks';
import { portsOfSlots } from '../../resources/other-slots';
import { deferred, unlessAborted } from '../../support/async';
import { groupBy, unique } from '../../support/collections';
import type { Variables } from '../../support/environment';
import { lazy } from '../../support/lazy';
import { LanesError } from '../../support/messages';
import { followChildren } from './hook-children';
import { type InheritedLock, inheritedLocks, underHolder, variablesToInherit } from './inherited';
import { KeeperClient } from './keeper-client';
import { type Keeping, KeptSlot } from './kept-slot';
import { type AcquireOptions, type Lock, Locks } from './locks';
import { Originals } from './originals';
import { storeAddress, storeId } from './store-address';

/**
 * A slot that is locked against every process. Its variables, ports and stand-ins are added when it
 * is prepared.
 */
export interface LockedSlot extends Slot {
  readonly lock: Lock;
  /** Set for a resource whose slots stay locked between files. */
  readonly kept: KeptSlot | undefined;
}

export interface SlotRequest extends AcquireOptions {
  label: string;
  claims: readonly Claim[];
  /** The scheduler's choice. Another process may be on those slots, so it may get others. */
  chosen: SlotNumbers;
  /** The file has already loaded with the variables of these very slots. */
  exact: boolean;
  /** What the enclosing file and blocks hold, outermost first. */
  around: readonly LockedSlot[];
}

/** Turns what the scheduler allows within this run into locked slots. It starts nothing before the first claim. */
export class Slots implements Keeping {
  readonly locks: Locks<KeeperClient>;
  readonly originals = new Originals();
  readonly failedSetups = new Map<string, unknown>();
  readonly failedTeardowns: unknown[] = [];
  readonly #settings: Settings;
  readonly #storeId: () => string;
  readonly #inherited = inheritedLocks();
  /** The kept slots, by resource and the scheduler's slot number. */
  readonly #kept = new Map<string, KeptSlot>();
  /** Kept slots whose lock somebody is asking for. Readers of one slot share that one request. */
  readonly #opening = new Map<string, Promise<void>>();

  constructor(settings: Settings) {
    const address = lazy(() => storeAddress(settings));
    this.locks = new Locks(
      (listener) => new KeeperClient(address, listener),
      settings.locks.timeout,
    );
    this.#settings = settings;
    this.#storeId = lazy(() => storeId(address()));
  }

  /** The lock of a process above this one, which has fixed the resource's slot. */
  inherited(resource: string): InheritedLock | undefined {
    return this.#inherited.findLast(
      (lock) => lock.resource === resource && lock.store === this.#storeId(),
    );
  }

  /** Lowers each resource to the slots that there is room for, unless a holder has fixed its slot. */
  async fit(claims: readonly Claim[]): Promise<void> {
    for (const name of unique(claims.map(({ resource }) => resource))) {
      if (!this.inherited(name)) await fitCapacity(resourceOf(this.#settings, name));
    }
  }

  /** Takes all claims that `around` does not cover, or none. It never holds one slot while it waits for another. */
  async take(asked: SlotRequest): Promise<LockedSlot[]> {
    const request = {
      ...asked,
      claims: asked.claims.filter((claim) => this.#isNeeded(claim, asked)),
    };
    for (;;) {
      const obstacle = this.#obstacle(request.claims, request);
      if (obstacle) {
        request.onWait?.([]);
        await unlessAborted(obstacle, request.signal);
        continue;
      }
      const slots = await this.#tryToTake(request);
      if (slots) return slots;
    }
  }

  /** When it resolves, each lock's `lost` tells whether it held to the end. */
  async release(slots: readonly LockedSlot[]): Promise<void> {
    await Promise.all(
      [...groupBy(slots, ({ lock }) => lock)].map(([lock, own]) => {
        const passing = own.filter(({ kept }) => !kept).map(({ resource }) => resource);
        return passing.length > 0 ? lock.release(passing) : lock.check();
      }),
    );
    for (const { kept } of slots) kept?.leave();
  }

  /** Runs `setup` where it is due, then `reset`, then `env`. */
  async prepare(locked: LockedSlot, testPath: string, stopping: AbortSignal): Promise<void> {
    const { mode, slot, kept } = locked;
    const resource = kept?.resource ?? this.#resourceOf(locked);
    checkResource(resource);
    if (kept) await kept.prepare(mode, testPath, stopping);
    else if (mode === 'write') await runReset(resource, slot, testPath, stopping);
    const described = await describeSlot(resource, slot, stopping);
    Object.assign(locked, described, {
      ports: await portsOfSlots(resource, slot, described.env),
      redirects: await slotRedirects(resource, slot, stopping),
    });
  }

  /** The slots' variables, plus one that tells a nested run which locks it need not wait for. */
  variablesOf(slots: readonly LockedSlot[]): Variables {
    const locks = slots.map(({ lock, resource, mode, kept, standIns }) => ({
      store: this.#storeId(),
      id: lock.id,
      resource,
      mode,
      isSetUp: kept !== undefined,
      ...standIns,
    }));
    return Object.assign(
      {},
      ...slots.map(({ env }) => env),
      variablesToInherit([...this.#inherited, ...locks]),
    ) as Variables;
  }

  /** Tears down what is still set up, and checks the originals. Gives the errors that fail the run. */
  async close(): Promise<unknown[]> {
    const [changed] = await Promise.all([
      this.originals.check(),
      ...[...this.#kept.values()].map((kept) => kept.giveUp()),
    ]);
    await this.locks.close();
    return [...changed, ...this.failedTeardowns];
  }

  #isNeeded({ resource, mode }: Claim, { around }: SlotRequest): boolean {
    const enclosing = around.findLast((slot) => slot.resource === resource);
    if (enclosing && (enclosing.mode === 'write' || mode === 'read')) return false;
    if (mode === 'write' && this.inherited(resource)?.mode === 'read') {
      throw new LanesError(
        `This needs to write to "${resource}", but the process that started it only reads it. Claim it for writing there: @resource ${resource}`,
      );
    }
    return true;
  }

  /** What has to happen first, if a kept slot cannot be used as it is. */
  #obstacle(claims: readonly Claim[], request: SlotRequest): Promise<void> | undefined {
    const holdsOthers = request.around.length > 0;
    for (const claim of claims) {
      const key = keyOf(claim, request);
      const kept = this.#kept.get(key);
      if (this.#opening.has(key)) return this.#opening.get(key);
      const isWrongSlot = request.exact && kept?.slot !== chosenFor(claim, request);
      if (kept && (isWrongSlot || !kept.admits(holdsOthers))) return kept.giveUp();
    }
    return undefined;
  }

  async #tryToTake(request: SlotRequest): Promise<LockedSlot[] | undefined> {
    const keptFor = (claim: Claim): KeptSlot | undefined => this.#kept.get(keyOf(claim, request));
    const missing = request.claims.filter((claim) => !keptFor(claim));
    const reused = request.claims.filter(keptFor);
    const opened = deferred();
    const keys = missing
      .filter((claim) => isKept(this.#resourceOf(claim)))
      .map((claim) => keyOf(claim, request));
    for (const key of keys) this.#opening.set(key, opened.promise);
    try {
      const lock = missing.length > 0 ? await this.#lock(missing, request) : undefined;
      // A kept slot may have gone to another run while we waited. Then ask again, for everything.
      if (!reused.every(keptFor) || this.#obstacle(reused, request)) {
        await lock?.release(missing.map(({ resource }) => resource));
        return undefined;
      }
      for (const claim of reused) keptFor(claim)?.lock.relabel(request.label);
      return request.claims.map((claim) =>
        this.#enter(claim, keyOf(claim, request), keptFor(claim)?.lock ?? (lock as Lock)),
      );
    } finally {
      for (const key of keys) this.#opening.delete(key);
      opened.resolve();
    }
  }

  #lock(missing: readonly Claim[], request: SlotRequest): Promise<Lock> {
    const { label, exact, around, signal, onWait } = request;
    const claims = missing.map((claim) => ({
      resource: claim.resource,
      // A kept slot belongs to this run alone, even while its files only read.
      mode: isKept(this.#resourceOf(claim)) ? ('write' as const) : claim.mode,
      capacity: this.#resourceOf(claim).capacity,
      slot: chosenFor(claim, request),
      exact,
    }));
    const within = [
      ...this.#inherited.map(({ id, resource }) => ({ id, resource })),
      ...around.map(({ lock, resource }) => ({ id: lock.id, resource })),
    ];
    return this.locks.acquire({ label, claims, within }, { signal, onWait });
  }

  #enter({ resource: name, mode }: Claim, key: string, lock: Lock): LockedSlot {
    const resource = resourceOf(this.#settings, name);
    const slot = lock.claims.find((claim) => claim.resource === name)?.slot as number;
    if (isKept(resource) && !this.#kept.has(key)) {
      const own = { ...underHolder(resource, this.inherited(name)), followChildren };
      const opened = new KeptSlot(own, slot, lock, this);
      this.#kept.set(key, opened);
      void opened.closed.then(() => this.#kept.delete(key));
    }
    const kept = this.#kept.get(key);
    kept?.enter();
    return { resource: name, mode, slot, env: {}, lock, kept };
  }

  #resourceOf({ resource }: Claim): Resource {
    return resourceOf(this.#settings, resource);
  }
}

function isKept({ setup, teardown, cleanReads }: Resource): boolean {
  return Boolean(setup ?? teardown ?? cleanReads);
}

function chosenFor({ resource }: Claim, { chosen }: SlotRequest): number {
  return chosen.get(resource) ?? 1;
}

function keyOf(claim: Claim, request: SlotRequest): string {
  return `${claim.resource} ${chosenFor(claim, request)}`;
}
