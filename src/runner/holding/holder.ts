import { claimProblem } from '../../declarations/declarations';
import type { Claim, Slot } from '../../model/claim';
import type { FileTiming, LockOwner, SlotEvent } from '../../model/events';
import type { Settings } from '../../model/settings';
import { FILE_GRANT, type Grant, type ClaimRequest } from '../../protocol/runner-worker';
import type { Booking } from '../../schedule/booking';
import { ignore, now } from '../../support/async';
import { unique } from '../../support/collections';
import { debug } from '../../support/debug';
import { messageOf } from '../../support/errors';
import { lazy } from '../../support/lazy';
import { LanesError } from '../../support/messages';
import { asOwnWork } from '../../support/own-work';
import { killTree } from '../../support/system/process-tree';
import type { Bus } from '../bus';
import type { Dispatcher, NamedJob } from './dispatcher';
import { FileProcesses } from './file-processes';
import type { LockedSlot, Slots } from './slots';

export interface HolderContext<J extends NamedJob> {
  settings: Settings;
  dispatcher: Dispatcher<J>;
  slots: Slots;
}

/** A booking with its locks. */
interface LockedBooking<J extends NamedJob> {
  booking: Booking<J>;
  /** The slots of the enclosing bookings, followed by its own. */
  all: LockedSlot[];
  own: LockedSlot[];
  events: SlotEvent[];
  since: number;
  onLost(): void;
}

/** One file or command, with all that it holds: its own claims, and those of its blocks and tests. */
export class Holder<J extends NamedJob = NamedJob> {
  readonly file: Booking<J>;
  /** Aborts when the run stops, or the file has to start again later. */
  readonly cancelled: AbortSignal;
  readonly processes = new FileProcesses(() => this.#guardProcesses());
  /** For the timeline. */
  readonly timing: Pick<FileTiming, 'holds' | 'parkedMs'> = { holds: [], parkedMs: 0 };
  readonly #label: string;
  readonly #context: HolderContext<J>;
  readonly #events: Bus | undefined;
  readonly #bookings = new Map<number, LockedBooking<J>>();
  readonly #underWay = new Set<Promise<unknown>>();
  readonly #loss = new AbortController();
  readonly #stop = new AbortController();
  #requests = new AbortController();
  #lastId = FILE_GRANT;

  constructor(
    file: Booking<J>,
    label: string,
    cancelled: AbortSignal,
    context: HolderContext<J>,
    events?: Bus,
  ) {
    this.file = file;
    this.cancelled = cancelled;
    this.#label = label;
    this.#context = context;
    this.#events = events;
    for (const signal of [cancelled, this.lost]) {
      signal.addEventListener('abort', () => this.stop(signal.reason));
    }
  }

  /** Aborts when any of the locks is lost, with the error to report. */
  get lost(): AbortSignal {
    return this.#loss.signal;
  }

  /** Aborts with `cancelled`, `lost` or `stop`. */
  get stopping(): AbortSignal {
    return this.#stop.signal;
  }

  /** Whether a turn of the event loop may reveal that a lock was lost. */
  get hasNews(): boolean {
    return this.#context.slots.locks.store.hasNews;
  }

  get isHolding(): boolean {
    return this.#bookings.size > 0;
  }

  /** What it holds now, in any of its bookings. */
  get resources(): string[] {
    return unique(
      [...this.#bookings.values()].flatMap(({ own }) => own.map(({ resource }) => resource)),
    );
  }

  /** The slots that the file itself holds. */
  get slots(): readonly Slot[] {
    return this.#bookings.get(FILE_GRANT)?.own ?? [];
  }

  /** The file is to start no new test, and to fail for this reason. */
  stop(reason: unknown): void {
    this.#stop.abort(reason);
    this.#requests.abort(reason);
  }

  /** Locks the file's claims before it starts. While another process is in the way, it has no worker. */
  async lock(): Promise<void> {
    const { dispatcher } = this.#context;
    let parkedAt: number | undefined;
    const park = (): void => {
      if (parkedAt !== undefined || this.cancelled.aborted) return;
      parkedAt = now();
      dispatcher.park(this.file);
    };
    await asOwnWork(() => this.#lock(FILE_GRANT, this.file, { onWait: park }));
    this.cancelled.throwIfAborted();
    if (parkedAt === undefined) return;
    await dispatcher.unpark(this.file, this.cancelled);
    this.timing.parkedMs = now() - parkedAt;
  }

  /**
   * Locks the claims of a file that has already loaded, on the slots that it loaded with. It is
   * safe to call twice.
   */
  lockLate(): Promise<void> {
    const { file } = this;
    return this.#track(async (signal) => {
      if (!file.held) {
        await this.#context.dispatcher.arrive(file, signal, () => this.#announceWait(file.claims));
      }
      if (!this.#bookings.has(FILE_GRANT)) await this.#lock(FILE_GRANT, file, { exact: true });
    });
  }

  /** Runs the hooks for the file's own claims. */
  prepare(): Promise<Grant> {
    return this.#track(() => this.#prepare(FILE_GRANT));
  }

  ask({ claims, parent: parentId, title, slots }: ClaimRequest): Promise<Grant> {
    const { settings, dispatcher } = this.#context;
    return this.#track(async (signal) => {
      for (const { resource, mode } of claims) {
        const problem = claimProblem(resource, settings);
        if (problem) throw new LanesError(`${problem}.`);
        void this.#events?.emit('lane:queued', { resource, mode, testPath: this.#label, title });
      }
      const parent = this.#bookings.get(parentId) ?? this.#bookings.get(FILE_GRANT);
      const fixed = new Map(
        slots.filter(([name]) => claims.some(({ resource }) => resource === name)),
      );
      const booking = await dispatcher.ask(
        parent?.booking ?? this.file,
        claims,
        fixed,
        signal,
        () => this.#announceWait(claims, title),
      );
      const id = ++this.#lastId;
      try {
        await this.#lock(id, booking, { title, around: parent?.all, exact: fixed.size > 0 });
        return this.processes.mark(await this.#prepare(id));
      } catch (error) {
        await this.#release(id);
        dispatcher.release(booking);
        throw error;
      }
    });
  }

  release(id: number): Promise<void> {
    return this.#track(() => this.#release(id));
  }

  /**
   * Kills the processes of a file that did not end by itself. Those of a file that holds nothing
   * are left alone.
   */
  async killProcesses(): Promise<void> {
    if (this.isHolding) await asOwnWork(() => killTree(this.processes.tree));
  }

  /** Ends what the file's blocks and tests hold or wait for, once the file has stopped. */
  async releaseTests(): Promise<void> {
    if (this.#underWay.size > 0) {
      this.#requests.abort(new Error('The file has ended.'));
      await Promise.allSettled(this.#underWay);
      if (!this.stopping.aborted) this.#requests = new AbortController();
    }
    for (const id of [...this.#bookings.keys()].reverse()) {
      if (id !== FILE_GRANT) await this.#release(id);
    }
  }

  /** When it resolves, `lost` tells whether every lock held to the end. */
  async releaseAll(): Promise<void> {
    await this.releaseTests();
    await this.#release(FILE_GRANT);
  }

  async #lock(
    id: number,
    booking: Booking<J>,
    options: {
      title?: string;
      exact?: boolean;
      around?: LockedSlot[] | undefined;
      onWait?(): void;
    },
  ): Promise<void> {
    const { title, exact = false, around = [] } = options;
    const own = await this.#context.slots.take({
      label: this.#label,
      claims: booking.claims,
      chosen: booking.slots,
      exact,
      around,
      signal: this.#requests.signal,
      onWait: (blockers) => {
        this.#announceWait(
          booking.claims,
          title,
          blockers.map(({ pid, host, label }) => ({ pid, host, label })),
        );
        options.onWait?.();
      },
    });
    const events = own.map(({ resource, mode, slot }) => ({
      resource,
      mode,
      slot,
      testPath: this.#label,
      title,
    }));
    const onLost = lazy(() => {
      const reason: unknown = own.find(({ lock }) => lock.lost.aborted)?.lock.lost.reason;
      for (const event of events) {
        void this.#events?.emit('lane:lost', { ...event, cause: messageOf(reason) });
      }
      this.#loss.abort(reason);
    });
    this.#bookings.set(id, {
      booking,
      all: [...around, ...own],
      own,
      events,
      since: now(),
      onLost,
    });
    this.#guardProcesses();
    for (const event of events) {
      debug.claim?.(`${describe(event)} has slot ${event.slot}`);
      void this.#events?.emit('lane:acquired', event);
    }
    for (const { lock } of own) {
      if (lock.lost.aborted) onLost();
      else lock.lost.addEventListener('abort', onLost);
    }
  }

  async #prepare(id: number): Promise<Grant> {
    const { booking, all, own } = this.#bookings.get(id) as LockedBooking<J>;
    for (const slot of own) {
      this.lost.throwIfAborted();
      await this.#context.slots.prepare(slot, this.#label, this.cancelled);
    }
    this.lost.throwIfAborted();
    const slots = booking.claims.map(({ resource, mode }) => {
      const { slot, env, ports, redirects, type, standIns } = all.findLast(
        (locked) => locked.resource === resource,
      ) as LockedSlot;
      return { resource, mode, slot, env, ports, redirects, type, standIns };
    });
    return { id, slots, variables: this.#context.slots.variablesOf(all) };
  }

  async #release(id: number): Promise<void> {
    const locked = this.#bookings.get(id);
    if (!locked) return;
    this.#bookings.delete(id);
    this.#guardProcesses();
    const to = now();
    await this.#context.slots.release(locked.own);
    for (const { lock } of locked.own) lock.lost.removeEventListener('abort', locked.onLost);
    for (const event of locked.events) {
      this.timing.holds.push({ ...event, from: locked.since, to });
      debug.claim?.(`${describe(event)} has released slot ${event.slot}`);
      void this.#events?.emit('lane:released', event);
    }
    if (id !== FILE_GRANT) this.#context.dispatcher.release(locked.booking);
  }

  #guardProcesses(): void {
    this.#context.slots.locks.store.guard(this, this.isHolding ? this.processes.tree : undefined);
  }

  #announceWait(claims: readonly Claim[], title?: string, holders: LockOwner[] = []): void {
    for (const { resource, mode } of claims) {
      const event = { resource, mode, testPath: this.#label, title, holders };
      debug.wait?.(`${describe(event)} waits for ${JSON.stringify(holders)}`);
      void this.#events?.emit('lane:waiting', event);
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

function describe({ testPath, title, resource, mode }: Omit<SlotEvent, 'slot'>): string {
  return `${testPath}${title ? ` > ${title}` : ''}, to ${mode} "${resource}",`;
}
