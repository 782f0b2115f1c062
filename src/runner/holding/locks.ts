import { hostname } from 'node:os';
import { LanesError } from '../../common/errors';
import type {
  Entry,
  LockClaim,
  LockEvents,
  LockRequest,
  LockStore,
} from '../../protocol/runner-keeper';
import { type Deferred, deferred, ignore, unlessAborted } from '../../support/async';
import { messageOf } from '../../support/errors';
import { randomId } from '../../support/hash';
import { Patience } from './wait-timer';

export interface Lock {
  readonly id: string;
  readonly claims: readonly LockClaim[];
  /** Aborts when the lock is lost, with the error to report. */
  readonly lost: AbortSignal;
  /** Calls back once somebody else waits for the resource. */
  onWanted(resource: string, callback: () => void): void;
  /** Gives up these resources; with none, it only checks. When it resolves, `lost` is up to date. */
  drop(resources: readonly string[]): Promise<void>;
  relabel(label: string): void;
}

export interface AcquireOptions {
  signal: AbortSignal;
  onWait?(blockers: readonly Entry[]): void;
}

interface Ticket {
  request: LockRequest;
  options: AcquireOptions;
  grant: Deferred<readonly LockClaim[]>;
  isHeld: boolean;
  blockers: readonly Entry[];
  loss: AbortController;
  wanted: Map<string, Deferred<void>>;
}

/** A store as promises, with the waiting notice and the timeout. It opens the store on first use. */
export class Locks {
  readonly #openStore: (events: LockEvents) => LockStore;
  readonly #patience: Patience;
  readonly #tickets = new Map<string, Ticket>();
  #store: LockStore | undefined;

  constructor(openStore: (events: LockEvents) => LockStore, timeoutMs: number) {
    this.#openStore = openStore;
    this.#patience = new Patience(timeoutMs);
  }

  async acquire(
    wish: Pick<LockRequest, 'label' | 'claims' | 'within'>,
    options: AcquireOptions,
  ): Promise<Lock> {
    options.signal.throwIfAborted();
    const request = { ...wish, id: randomId(), pid: process.pid, host: hostname() };
    const ticket: Ticket = {
      request,
      options,
      grant: deferred(),
      isHeld: false,
      blockers: [],
      loss: new AbortController(),
      wanted: new Map(wish.claims.map(({ resource }) => [resource, deferred()])),
    };
    const store = (this.#store ??= this.#openStore(this.#events()));
    this.#tickets.set(request.id, ticket);
    store.request(request);
    try {
      return this.#lockFor(
        store,
        ticket,
        await unlessAborted(ticket.grant.promise, options.signal),
      );
    } catch (error) {
      this.#tickets.delete(request.id);
      store.keep(request.id, []).catch(ignore);
      throw error;
    } finally {
      this.#patience.end(request.id);
    }
  }

  async close(): Promise<void> {
    await this.#store?.close();
    this.#store = undefined;
  }

  #lockFor(store: LockStore, ticket: Ticket, claims: readonly LockClaim[]): Lock {
    const { id } = ticket.request;
    let kept = claims.map(({ resource }) => resource);
    const sync = (label?: string): Promise<void> =>
      store.keep(id, kept, label).catch((error: unknown) => lose(ticket, messageOf(error)));
    return {
      id,
      claims,
      lost: ticket.loss.signal,
      onWanted: (resource, callback) => void ticket.wanted.get(resource)?.promise.then(callback),
      relabel: (label) => void sync(label),
      drop: async (resources) => {
        kept = kept.filter((resource) => !resources.includes(resource));
        if (kept.length === 0) this.#tickets.delete(id);
        await sync();
      },
    };
  }

  #events(): LockEvents {
    const on =
      <T>(handle: (ticket: Ticket, detail: T) => void) =>
      (id: string, detail: T): void => {
        const ticket = this.#tickets.get(id);
        if (ticket) handle(ticket, detail);
      };
    return {
      granted: on((ticket, claims) => {
        ticket.isHeld = true;
        this.#patience.noteProgress(ticket.blockers);
        ticket.grant.resolve(claims);
      }),
      waiting: on((ticket, blockers) => {
        ticket.blockers = blockers;
        this.#patience.wait(ticket.request, blockers, ticket.grant.reject);
        ticket.options.onWait?.(blockers);
      }),
      wanted: on((ticket, resource) => ticket.wanted.get(resource)?.resolve()),
      failed: on((ticket, cause) =>
        ticket.isHeld ? lose(ticket, cause) : ticket.grant.reject(new LanesError(cause)),
      ),
    };
  }
}

function lose({ request, loss }: Ticket, cause: string): void {
  const names = request.claims.map(({ resource }) => `"${resource}"`).join(', ');
  loss.abort(
    new LanesError(
      `The lock on ${names} was lost: ${cause.replace(/\.$/, '')}. Another process may have used it meanwhile, so run this again.`,
    ),
  );
}
