import { LanesError } from '../../common/errors';
import type { Entry, LockEvents, LockRequest, LockStore } from '../../protocol/runner-keeper';
import { ignore } from '../../support/async';
import { messageOf } from '../../support/errors';
import { type Ledger, SessionLost, type View } from './ledger';
import { place } from './queue';
import { StalledWaiters } from './stalled-waiters';

/** Changes are pushed; polling is for deaths and losses, which nobody announces. */
const POLL_MS = 200;

/** What this process wants of one request, and what it has been told. */
interface Wish {
  request: LockRequest;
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
  readonly #wishes = new Map<string, Wish>();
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

  request(request: LockRequest): void {
    this.#wishes.set(request.id, { request, held: false, told: new Set() });
    void this.#sync();
  }

  async keep(id: string, resources: readonly string[], label?: string): Promise<void> {
    const wish = this.#wishes.get(id);
    if (!wish) return;
    const claims = wish.request.claims.filter(({ resource }) => resources.includes(resource));
    wish.request = { ...wish.request, claims, label: label ?? wish.request.label };
    if (label !== undefined) wish.relabelledAt = Date.now();
    await this.#sync();
    if (wish.held && wish.failure !== undefined) throw new LanesError(wish.failure);
  }

  async close(): Promise<void> {
    clearInterval(this.#poll);
    this.#wishes.clear();
    await this.#lastPass;
    if (this.#hasEntries) await this.#sync();
    this.#hasEntries = false;
    await this.#ledger.close().catch(ignore);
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
    const wishes = [...this.#wishes.values()];
    // `keep` may change a wish while the ledger is at work. That is for the next pass.
    const snapshot = wishes.map((wish) => ({ ...wish }));
    let found: readonly Entry[] = [];
    try {
      const view = await this.#ledger.update((current) => {
        found = current.own;
        return entriesFor(snapshot, current, this.#stalled.without(current).others);
      });
      this.#hasEntries = view.own.length > 0;
      for (const wish of wishes) {
        if (wish.held && !found.some(({ id }) => id === wish.request.id)) {
          this.#fail(wish, this.#ledger.lossCause);
        }
      }
      this.#announce(wishes, this.#stalled.without(view));
    } catch (error) {
      const reconnect = error instanceof SessionLost && mayReconnect;
      for (const wish of wishes) if (wish.held || !reconnect) this.#fail(wish, messageOf(error));
      if (error instanceof SessionLost) this.#hasEntries = false;
      if (reconnect && wishes.some(({ failure }) => failure === undefined)) await this.#pass(false);
    }
    for (const { request } of snapshot) {
      if (request.claims.length === 0) this.#wishes.delete(request.id);
    }
  }

  #announce(wishes: readonly Wish[], { own, others }: View): void {
    const entries = [...own, ...others];
    const waiters = entries
      .filter(({ held }) => !held)
      .map((entry) => ({ entry, ...place(entry, entries) }));
    for (const wish of wishes) {
      const { id, claims } = wish.request;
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
        if (!wish.told.has(news)) this.#events.waiting(id, [...blockers]);
        wish.told = new Set([news]);
        continue;
      }
      if (!wish.held) {
        Object.assign(wish, { held: true, told: new Set() });
        this.#events.granted(id, entry.claims);
      }
      for (const { entry: blocker, resource } of waiters.flatMap(({ blockers }) => blockers)) {
        if (blocker.id !== id || wish.told.has(resource)) continue;
        wish.told.add(resource);
        this.#events.wanted(id, resource);
      }
    }
  }

  #fail(wish: Wish, cause: string): void {
    if (wish.failure !== undefined) return;
    wish.failure = cause;
    this.#events.failed(wish.request.id, cause);
  }
}

/** This process's entries after bringing them in line with its wishes, and granting what can be. */
function entriesFor(
  wishes: readonly Wish[],
  { own, others }: View,
  rivals: readonly Entry[],
): Entry[] {
  let ticket = Math.max(0, ...[...own, ...others].map((entry) => entry.ticket));
  const entries = wishes.flatMap(({ request, held, relabelledAt, failure }): Entry[] => {
    const known = own.find(({ id }) => id === request.id);
    if (request.claims.length === 0 || (held ? !known : failure !== undefined)) return [];
    if (!known) return [{ ...request, ticket: ++ticket, since: Date.now(), held: false }];
    const claims = known.claims.filter(({ resource }) =>
      request.claims.some((claim) => claim.resource === resource),
    );
    return [{ ...known, claims, label: request.label, since: relabelledAt ?? known.since }];
  });
  for (const [index, entry] of entries.entries()) {
    if (entry.held) continue;
    const { claims, blockers } = place(entry, [...entries, ...rivals]);
    if (blockers.length === 0) entries[index] = { ...entry, claims, since: Date.now(), held: true };
  }
  return entries;
}
