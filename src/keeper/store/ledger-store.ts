import type { Entry, LockEvents, LockRequest, LockStore } from '../../protocol/runner-keeper';
import { ignore } from '../../support/async';
import { dropError, messageOf } from '../../support/errors';
import { LanesError } from '../../support/messages';
import { type Ledger, SessionLost, UnsafeStore, type View } from './ledger';
import { place } from './queue';
import { StalledWaiters } from './stalled-waiters';

/** Changes are pushed; polling is for deaths and losses, which nobody announces. */
const POLL_MS = 200;

/** What this process wants of one request, and what it has been told. */
interface Request {
  lock: LockRequest;
  held: boolean;
  /** When the lock last went to a new file, which is progress to those who wait for it. */
  relabelledAt?: number;
  failure?: string;
  told: Set<string>;
}

/** The locking rules, the same for every kind of ledger. */
export class LedgerStore implements LockStore {
  readonly #ledger: Ledger;
  readonly #events: LockEvents;
  readonly #requests = new Map<string, Request>();
  readonly #stalled = new StalledWaiters();
  readonly #poll: NodeJS.Timeout;
  #hasEntries = false;
  #lastPass = Promise.resolve();
  #nextPass: Promise<void> | undefined;

  constructor(openLedger: (onChange: () => void) => Ledger, events: LockEvents) {
    const refresh = (): void => {
      if (this.#hasEntries) void this.#sync();
    };
    this.#ledger = openLedger(refresh);
    this.#events = events;
    this.#poll = setInterval(refresh, POLL_MS);
  }

  request(lock: LockRequest): void {
    this.#requests.set(lock.id, { lock, held: false, told: new Set() });
    void this.#sync();
  }

  release(id: string, resources: readonly string[]): Promise<void> {
    return this.#amend(id, (request) => {
      const claims = request.lock.claims.filter(({ resource }) => !resources.includes(resource));
      request.lock = { ...request.lock, claims };
    });
  }

  relabel(id: string, label: string): Promise<void> {
    return this.#amend(id, (request) =>
      Object.assign(request, { lock: { ...request.lock, label }, relabelledAt: Date.now() }),
    );
  }

  check(id: string): Promise<void> {
    return this.#amend(id, ignore);
  }

  fault(): Promise<string | undefined> {
    return this.#ledger.read().then(
      () => undefined,
      (error: unknown) => (error instanceof UnsafeStore ? error.message : undefined),
    );
  }

  async close(): Promise<void> {
    clearInterval(this.#poll);
    this.#requests.clear();
    await this.#lastPass;
    if (this.#hasEntries) await this.#sync();
    this.#hasEntries = false;
    await this.#ledger.close().catch(dropError);
  }

  async #amend(id: string, change: (request: Request) => void): Promise<void> {
    const request = this.#requests.get(id);
    if (!request) return;
    change(request);
    await this.#sync();
    if (request.held && request.failure !== undefined) throw new LanesError(request.failure);
  }

  /** Resolves after a pass that began after this call. Calls that come together share one. */
  #sync(): Promise<void> {
    this.#nextPass ??= this.#lastPass.then(() => {
      this.#nextPass = undefined;
      return this.#pass();
    });
    this.#lastPass = this.#nextPass;
    return this.#nextPass;
  }

  async #pass(mayReconnect = true): Promise<void> {
    const requests = [...this.#requests.values()];
    // A request may be amended while the ledger is at work. That is for the next pass.
    const snapshot = requests.map((request) => ({ ...request }));
    let found: readonly Entry[] = [];
    try {
      const view = await this.#ledger.update((current) => {
        found = current.own;
        return entriesFor(snapshot, current, this.#stalled.without(current).others);
      });
      this.#hasEntries = view.own.length > 0;
      for (const request of requests) {
        if (request.held && !found.some(({ id }) => id === request.lock.id)) {
          this.#fail(request, this.#ledger.lossCause);
        }
      }
      this.#announce(requests, this.#stalled.without(view));
    } catch (error) {
      const reconnect = error instanceof SessionLost && mayReconnect;
      for (const request of requests) {
        if (request.held || !reconnect) this.#fail(request, messageOf(error));
      }
      if (error instanceof SessionLost) this.#hasEntries = false;
      if (reconnect && requests.some(({ failure }) => failure === undefined)) {
        await this.#pass(false);
      }
    }
    for (const { lock } of snapshot) {
      if (lock.claims.length === 0) this.#requests.delete(lock.id);
    }
  }

  #announce(requests: readonly Request[], { own, others }: View): void {
    const entries = [...own, ...others];
    const waiters = entries
      .filter(({ held }) => !held)
      .map((entry) => ({ entry, ...place(entry, entries) }));
    for (const request of requests) {
      const { id, claims } = request.lock;
      const entry = own.find((candidate) => candidate.id === id);
      if (!entry || claims.length === 0) continue;
      if (!entry.held) {
        const blockers = new Set(
          waiters
            .find((waiter) => waiter.entry === entry)
            ?.blockers.map((blocker) => blocker.entry),
        );
        const news = [...blockers]
          .map((blocker) => `${blocker.id} ${blocker.held} ${blocker.since} ${blocker.label}`)
          .join();
        if (!request.told.has(news)) this.#events.waiting(id, [...blockers]);
        request.told = new Set([news]);
        continue;
      }
      if (!request.held) {
        Object.assign(request, { held: true, told: new Set() });
        this.#events.granted(id, entry.claims);
      }
      for (const { entry: blocker, resource } of waiters.flatMap(({ blockers }) => blockers)) {
        if (blocker.id !== id || request.told.has(resource)) continue;
        request.told.add(resource);
        this.#events.wanted(id, resource);
      }
    }
  }

  #fail(request: Request, cause: string): void {
    if (request.failure !== undefined) return;
    request.failure = cause;
    this.#events.failed(request.lock.id, cause);
  }
}

/** This process's entries after bringing them in line with its requests, and granting what can be. */
function entriesFor(
  requests: readonly Request[],
  { own, others }: View,
  rivals: readonly Entry[],
): Entry[] {
  let ticket = Math.max(0, ...[...own, ...others].map((entry) => entry.ticket));
  const entries = requests.flatMap(({ lock, held, relabelledAt, failure }): Entry[] => {
    const known = own.find(({ id }) => id === lock.id);
    if (lock.claims.length === 0 || (held ? !known : failure !== undefined)) return [];
    if (!known) return [{ ...lock, ticket: ++ticket, since: Date.now(), held: false }];
    const claims = known.claims.filter(({ resource }) =>
      lock.claims.some((claim) => claim.resource === resource),
    );
    return [{ ...known, claims, label: lock.label, since: relabelledAt ?? known.since }];
  });
  for (const [index, entry] of entries.entries()) {
    if (entry.held) continue;
    const { claims, blockers } = place(entry, [...entries, ...rivals]);
    if (blockers.length === 0) entries[index] = { ...entry, claims, since: Date.now(), held: true };
  }
  return entries;
}
