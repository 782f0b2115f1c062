import type { Claim, Mode, Slots } from '../../common/claim';
import { type Resource, resourceOf, type Settings } from '../../common/config/settings';
import { LanesError } from '../../common/errors';
import type { LockClaim } from '../../protocol/runner-keeper';
import { deferred, unlessAborted } from '../../support/async';
import { type Holding, inheritedHoldings } from './inherited';
import { KeptSlot } from './kept-slot';
import { Lease, type Share } from './lease';
import type { Lifecycles } from './lifecycles';
import type { AcquireOptions, Lock, Locks } from './locks';

export interface LeaseRequest extends AcquireOptions {
  label: string;
  claims: readonly Claim[];
  /** The slots that the scheduler chose. Another process may be on them, so the lease may get others. */
  seats: Slots;
  /** The file has already loaded with the variables of these very slots. */
  exact?: boolean;
  parent?: Lease | undefined;
}

interface Need {
  resource: Resource;
  mode: Mode;
  seat: number;
  /** Of the seat's kept slot, for a resource that has a lifecycle. */
  key: string | undefined;
}

export function hasLifecycle({ setup, teardown, cleanReads }: Resource): boolean {
  return Boolean(setup ?? teardown ?? cleanReads);
}

/** Turns what the scheduler allows within this run into slots that hold against every process. */
export class Leases {
  readonly #settings: Settings;
  readonly #locks: Locks;
  readonly #lifecycles: Lifecycles;
  readonly #storeId: () => string;
  readonly #inherited = inheritedHoldings();
  readonly #kept = new Map<string, KeptSlot>();
  /** Seats whose lock somebody is asking for. Readers of one seat share that one request. */
  readonly #opening = new Map<string, Promise<void>>();

  constructor(settings: Settings, locks: Locks, lifecycles: Lifecycles, storeId: () => string) {
    this.#settings = settings;
    this.#locks = locks;
    this.#lifecycles = lifecycles;
    this.#storeId = storeId;
  }

  /** Whether a process above this one holds the resource, and so has fixed its slot. */
  inherits(resource: string): boolean {
    return this.#inheritedOn(resource) !== undefined;
  }

  /** Takes all the claims or none. It never holds on to one slot while it waits for another. */
  async take(request: LeaseRequest): Promise<Lease> {
    const needs = request.claims.flatMap((claim) => this.#needFor(claim, request));
    for (;;) {
      const obstacle = this.#obstacle(needs, request);
      if (obstacle) {
        request.onWait?.([]);
        await unlessAborted(obstacle, request.signal);
        continue;
      }
      const lease = await this.#tryToTake(needs, request);
      if (lease) return lease;
    }
  }

  /** Tears down what is still set up, once its users have left. */
  async close(): Promise<void> {
    await Promise.all([...this.#kept.values()].map((kept) => kept.giveUp()));
    await this.#locks.close();
  }

  #inheritedOn(resource: string): Holding | undefined {
    return this.#inherited.findLast(
      (holding) => holding.resource === resource && holding.store === this.#storeId(),
    );
  }

  #needFor({ resource: name, mode }: Claim, { parent, seats }: LeaseRequest): Need[] {
    const enclosing = parent?.shareOf(name);
    if (enclosing && (enclosing.mode === 'write' || mode === 'read')) return [];
    if (mode === 'write' && this.#inheritedOn(name)?.mode === 'read') {
      throw new LanesError(
        `This needs to write to "${name}", but the process that started it only reads it. Claim it for writing there: @resource ${name}`,
      );
    }
    const resource = resourceOf(this.#settings, name);
    const seat = seats.get(name) ?? 1;
    return [{ resource, mode, seat, key: hasLifecycle(resource) ? `${name} ${seat}` : undefined }];
  }

  #keptFor({ key }: Need): KeptSlot | undefined {
    return key === undefined ? undefined : this.#kept.get(key);
  }

  /** What has to happen first, if a seat's kept slot cannot be used as it is. */
  #obstacle(needs: readonly Need[], { exact, parent }: LeaseRequest): Promise<void> | undefined {
    for (const need of needs) {
      const kept = this.#keptFor(need);
      const opening = need.key === undefined ? undefined : this.#opening.get(need.key);
      if (opening) return opening;
      if (
        kept &&
        (!kept.admits(Boolean(parent?.holdings.length)) || (exact && kept.slot !== need.seat))
      ) {
        return kept.giveUp();
      }
    }
    return undefined;
  }

  async #tryToTake(needs: readonly Need[], request: LeaseRequest): Promise<Lease | undefined> {
    const missing = needs.filter((need) => !this.#keptFor(need));
    const reused = needs.filter((need) => this.#keptFor(need));
    const around = request.parent?.holdings ?? this.#inherited;
    const opened = deferred();
    const keys = missing.flatMap(({ key }) => key ?? []);
    for (const key of keys) this.#opening.set(key, opened.promise);
    try {
      const claims = missing.map((need) => lockClaimFor(need, request));
      const within = around.map(({ id, resource }) => ({ id, resource }));
      const lock =
        claims.length > 0
          ? await this.#locks.acquire({ label: request.label, claims, within }, request)
          : undefined;
      // A kept slot may have gone to another run while we waited. Then ask again, for everything.
      if (reused.some((need) => !this.#keptFor(need)) || this.#obstacle(reused, request)) {
        await lock?.drop(claims.map(({ resource }) => resource));
        return undefined;
      }
      for (const need of reused) this.#keptFor(need)?.lock.relabel(request.label);
      const shares = needs.map((need) => this.#shareFor(need, lock));
      return new Lease(
        shares,
        [...around, ...shares.map((share) => this.#holdingFor(share))],
        request.parent,
      );
    } finally {
      for (const key of keys) this.#opening.delete(key);
      opened.resolve();
    }
  }

  #shareFor(need: Need, newLock: Lock | undefined): Share {
    const { resource, mode, key } = need;
    const known = this.#keptFor(need);
    const lock = known?.lock ?? (newLock as Lock);
    const slot = lock.claims.find((claim) => claim.resource === resource.name)?.slot ?? need.seat;
    return {
      resource,
      mode,
      slot,
      lock,
      kept: known ?? (key === undefined ? undefined : this.#keep(key, resource, slot, lock)),
    };
  }

  #keep(key: string, resource: Resource, slot: number, lock: Lock): KeptSlot {
    // Setting up or tearing down under a holder who has set the slot up would pull it from under them.
    const hooks = this.#inheritedOn(resource.name)?.isSetUp
      ? { ...resource, setup: undefined, teardown: undefined, configFile: undefined }
      : resource;
    const kept = new KeptSlot(resource, slot, lock, this.#lifecycles.for(hooks, slot, lock));
    this.#kept.set(key, kept);
    void kept.closed.then(() => this.#kept.delete(key));
    return kept;
  }

  #holdingFor({ lock, resource, mode, kept }: Share): Holding {
    return {
      store: this.#storeId(),
      id: lock.id,
      resource: resource.name,
      mode,
      isSetUp: kept !== undefined,
    };
  }
}

function lockClaimFor(
  { resource, mode, seat, key }: Need,
  { exact = false }: LeaseRequest,
): LockClaim {
  // A kept slot belongs to this run alone, even while its files only read.
  return {
    resource: resource.name,
    mode: key === undefined ? mode : 'write',
    capacity: resource.capacity,
    slot: seat,
    exact,
  };
}
