import type { Claim, Slots } from '../../common/claim';
import { resourceOf, type Settings } from '../../common/config/settings';
import { claimProblem } from '../../common/declarations/declarations';
import { LanesError } from '../../common/errors';
import type { FileTiming, Holder, SlotEvent } from '../../common/events';
import { slotVariables } from '../../common/hooks';
import { asOwnWork } from '../../common/own-work';
import type { Hold } from '../../common/schedule/hold';
import type { Given, GivenSlot, Grant } from '../../protocol/runner-worker';
import { ignore, now } from '../../support/async';
import { messageOf } from '../../support/errors';
import { killTree, type ProcessTree } from '../../support/process-tree';
import type { Bus } from '../bus';
import { Interrupted } from './dispatcher';
import { FileProcesses } from './file-processes';
import type { Lease } from './lease';
import type { Leases } from './leases';
import type { NamedJob, Turn } from './turn';

/** Names the processes that must be gone before a holder's locks go, should this process die. */
type GuardProcesses = (holder: object, tree: ProcessTree | undefined) => void;

export interface HoldingServices {
  settings: Settings;
  leases: Leases;
  guardProcesses: GuardProcesses;
  bus: Bus;
}

interface Scope {
  hold: Hold<NamedJob>;
  lease: Lease;
  events: SlotEvent[];
  since: number;
}

/** The scope of the file itself; those of its blocks and tests are numbered from 1. */
const FILE = 0;

/** All that one file holds: its own claims, and those of its blocks and tests. */
export class Holdings {
  /** For the timeline. */
  readonly history: FileTiming['holds'] = [];
  readonly processes = new FileProcesses(() => this.#guardProcesses());
  readonly #turn: Turn<NamedJob>;
  readonly #label: string;
  readonly #services: HoldingServices;
  readonly #scopes = new Map<number, Scope>();
  readonly #underWay = new Set<Promise<unknown>>();
  readonly #loss = new AbortController();
  readonly #stop = new AbortController();
  #requests = new AbortController();
  #lastId = FILE;

  constructor(turn: Turn<NamedJob>, label: string, services: HoldingServices) {
    this.#turn = turn;
    this.#label = label;
    this.#services = services;
    for (const signal of [turn.signal, this.lost]) {
      signal.addEventListener('abort', () => {
        this.#stop.abort(signal.reason);
        this.#requests.abort(signal.reason);
      });
    }
  }

  /** Aborts when any of the locks is lost, with the error to report. */
  get lost(): AbortSignal {
    return this.#loss.signal;
  }

  /** Aborts when the file is to stop: a lock is lost, or its turn was cut short. */
  get stopping(): AbortSignal {
    return this.#stop.signal;
  }

  get isHolding(): boolean {
    return this.#scopes.size > 0;
  }

  /** For a file that did not end by itself. Those of a file that holds nothing are left alone. */
  async killProcesses(): Promise<void> {
    if (this.isHolding) await asOwnWork(() => killTree(this.processes.tree));
  }

  /** The slots that the file itself holds. */
  get slots(): readonly SlotEvent[] {
    return this.#scopes.get(FILE)?.events ?? [];
  }

  /** Takes the file's claims before it starts. While another process is in the way, it has no worker. */
  async lockEarly(): Promise<void> {
    const onWait = (): void => this.#turn.park();
    await asOwnWork(() => this.#lease(FILE, this.#turn.hold, undefined, { onWait }));
    await this.#turn.unpark();
  }

  /** Takes the claims of a file that has already loaded, on the slots that it loaded with. It can be repeated. */
  lockLate(): Promise<void> {
    const { hold } = this.#turn;
    return this.#track(async (signal) => {
      if (!hold.held) {
        await this.#turn.arrive(signal, () => this.#announceWait(hold.claims, undefined, []));
      }
      if (!this.#scopes.has(FILE)) await this.#lease(FILE, hold, undefined, { exact: true });
    });
  }

  /** Runs the lifecycle hooks for the file's own claims. */
  prepare(): Promise<Given> {
    return this.#track(() => this.#prepare(FILE));
  }

  ask(claims: readonly Claim[], parentId: number, title: string): Promise<Grant> {
    return this.#track(async (signal) => {
      for (const { resource, mode } of claims) {
        const problem = claimProblem(resource, this.#services.settings);
        if (problem) throw new LanesError(`${problem}.`);
        void this.#services.bus.emit('lane:queued', {
          resource,
          mode,
          testPath: this.#label,
          title,
        });
      }
      const parent = this.#scopes.get(parentId) ?? this.#scopes.get(FILE);
      const hold = await this.#turn.ask(parent?.hold ?? this.#turn.hold, claims, signal, () =>
        this.#announceWait(claims, title, []),
      );
      const id = ++this.#lastId;
      try {
        await this.#lease(id, hold, title, { parent: parent?.lease });
        return { id, ...this.marked(await this.#prepare(id)) };
      } catch (error) {
        await this.#end(id);
        this.#turn.release(hold);
        throw error;
      }
    });
  }

  /** Adds what marks the holder's processes. */
  marked({ slots, variables }: Given): Given {
    return { slots, variables: { ...variables, ...this.processes.variables } };
  }

  release(id: number): Promise<void> {
    return this.#track(() => this.#end(id));
  }

  /** Ends what the file's blocks and tests hold or wait for, once the file has stopped. */
  async releaseTests(): Promise<void> {
    if (this.#underWay.size > 0) {
      this.#requests.abort(new Interrupted('The file has ended.'));
      await Promise.allSettled(this.#underWay);
      if (!this.stopping.aborted) this.#requests = new AbortController();
    }
    for (const id of [...this.#scopes.keys()].reverse()) if (id !== FILE) await this.#end(id);
  }

  /** When it resolves, `lost` tells whether every lock held to the end. */
  async releaseAll(): Promise<void> {
    await this.releaseTests();
    await this.#end(FILE);
  }

  async #lease(
    id: number,
    hold: Hold<NamedJob>,
    title: string | undefined,
    { onWait, ...options }: { onWait?: () => void; exact?: boolean; parent?: Lease | undefined },
  ): Promise<void> {
    const { leases, bus } = this.#services;
    const lease = await leases.take({
      ...options,
      label: this.#label,
      claims: hold.claims,
      seats: new Map(hold.slots),
      signal: this.#requests.signal,
      onWait: (blockers) => {
        this.#announceWait(
          hold.claims,
          title,
          blockers.map(({ pid, host, label }) => ({ pid, host, label })),
        );
        onWait?.();
      },
    });
    const events = lease.shares.map(({ resource, mode, slot }) => ({
      resource: resource.name,
      mode,
      slot,
      testPath: this.#label,
      title,
    }));
    this.#scopes.set(id, { hold, lease, events, since: now() });
    this.#guardProcesses();
    for (const event of events) void bus.emit('lane:acquired', event);

    const onLost = (): void => {
      for (const event of events) {
        void bus.emit('lane:lost', { ...event, cause: messageOf(lease.lost.reason) });
      }
      this.#loss.abort(lease.lost.reason);
    };
    if (lease.lost.aborted) onLost();
    else lease.lost.addEventListener('abort', onLost);
  }

  async #prepare(id: number): Promise<Given> {
    const { hold, lease } = this.#scopes.get(id) as Scope;
    await lease.prepare(this.#label, this.#turn.signal);
    const slots = hold.claims.map(({ resource, mode }) => ({
      resource,
      mode,
      slot: lease.shareOf(resource)?.slot ?? 1,
      env: lease.envOf(resource),
    }));
    return { slots, variables: lease.variables };
  }

  async #end(id: number): Promise<void> {
    const scope = this.#scopes.get(id);
    if (!scope) return;
    this.#scopes.delete(id);
    const to = now();
    this.#guardProcesses();
    await scope.lease.release();
    for (const event of scope.events) {
      this.history.push({ ...event, from: scope.since, to });
      void this.#services.bus.emit('lane:released', event);
    }
    if (id !== FILE) this.#turn.release(scope.hold);
  }

  #guardProcesses(): void {
    this.#services.guardProcesses(this, this.isHolding ? this.processes.tree : undefined);
  }

  #announceWait(claims: readonly Claim[], title: string | undefined, holders: Holder[]): void {
    for (const { resource, mode } of claims) {
      void this.#services.bus.emit('lane:waiting', {
        resource,
        mode,
        testPath: this.#label,
        title,
        holders,
      });
    }
  }

  /** A hook may still be at work for a file whose worker has died, and its slot must wait for it. */
  #track<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const promise = asOwnWork(() => work(this.#requests.signal));
    this.#underWay.add(promise);
    void promise.catch(ignore).then(() => this.#underWay.delete(promise));
    return promise;
  }
}

/** The slots that a file is bound for, and their variables, before it holds them. */
export async function promisedSlots(
  settings: Settings,
  claims: readonly Claim[],
  seats?: Slots,
): Promise<Given> {
  const slots: GivenSlot[] = [];
  for (const { resource, mode } of claims) {
    const slot = seats?.get(resource) ?? 1;
    slots.push({
      resource,
      mode,
      slot,
      env: await slotVariables(resourceOf(settings, resource), slot),
    });
  }
  return {
    slots,
    variables: Object.assign({}, ...slots.map(({ env }) => env)) as Given['variables'],
  };
}
