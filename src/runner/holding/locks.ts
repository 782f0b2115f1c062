import { hostname } from 'node:os';
import type {
  Entry,
  LockClaim,
  LockEvents,
  LockRequest,
  LockStore,
} from '../../protocol/runner-keeper';
import { type Deferred, deferred, unlessAborted } from '../../support/async';
import { dropError, messageOf } from '../../support/errors';
import { randomId } from '../../support/hash';
import { LanesError } from '../../support/messages';
import { WaitTimer } from './wait-timer';

export interface Lock {
  readonly id: string;
  readonly claims: readonly LockClaim[];
  /** Aborts when the lock is lost, with the error to report. */
  readonly lost: AbortSignal;
  /** Calls back once somebody else waits for the resource. */
  onWanted(resource: string, callback: () => void): void;
  /** When this or `check` resolves, `lost` is up to date. */
  release(resources: readonly string[]): Promise<void>;
  check(): Promise<void>;
  relabel(label: string): void;
}

export interface AcquireOptions {
  signal: AbortSignal;
  onWait?(blockers: readonly Entry[]): void;
}

export interface StoreListener extends LockEvents {
  /** The store itself is gone, with every lock and request. */
  failedAll(cause: string): void;
}

interface Request extends LockRequest, AcquireOptions {
  grant: Deferred<readonly LockClaim[]>;
  isHeld: boolean;
  blockers: readonly Entry[];
  loss: AbortController;
  wanted: Map<string, Deferred<void>>;
}

/** A store as promises, with the waiting notice and the timeout. */
export class Locks<Store extends LockStore = LockStore> {
  readonly store: Store;
  readonly #timer: WaitTimer;
  readonly #requests = new Map<string, Request>();

  constructor(openStore: (listener: StoreListener) => Store, timeoutMs: number) {
    this.store = openStore(this.#listener());
    this.#timer = new WaitTimer(timeoutMs);
  }

  async acquire(
    wanted: Pick<LockRequest, 'label' | 'claims' | 'within'>,
    options: AcquireOptions,
  ): Promise<Lock> {
    options.signal.throwIfAborted();
    const sent = { ...wanted, id: randomId(), pid: process.pid, host: hostname() };
    const resources = wanted.claims.map(({ resource }) => resource);
    const request: Request = {
      ...options,
      ...sent,
      grant: deferred(),
      isHeld: false,
      blockers: [],
      loss: new AbortController(),
      wanted: new Map(resources.map((resource) => [resource, deferred()])),
    };
    this.#requests.set(request.id, request);
    try {
      this.store.request(sent);
      return this.#lockFor(request, await unlessAborted(request.grant.promise, options.signal));
    } catch (error) {
      this.#requests.delete(request.id);
      this.store.release(request.id, resources).catch(dropError);
      throw error;
    } finally {
      this.#timer.end(request.id);
    }
  }

  close(): Promise<void> {
    return this.store.close();
  }

  #lockFor(request: Request, claims: readonly LockClaim[]): Lock {
    const { id, wanted } = request;
    const onError = (error: unknown): void => lose(request, messageOf(error));
    return {
      id,
      claims,
      lost: request.loss.signal,
      onWanted: (resource, callback) => void wanted.get(resource)?.promise.then(callback),
      relabel: (label) => void this.store.relabel(id, label).catch(onError),
      check: () => this.store.check(id).catch(onError),
      release: async (resources) => {
        for (const resource of resources) wanted.delete(resource);
        if (wanted.size === 0) this.#requests.delete(id);
        await this.store.release(id, resources).catch(onError);
      },
    };
  }

  #listener(): StoreListener {
    const on =
      <T>(handle: (request: Request, detail: T) => void) =>
      (id: string, detail: T): void => {
        const request = this.#requests.get(id);
        if (request) handle(request, detail);
      };
    const fail = (request: Request, cause: string): void =>
      request.isHeld ? lose(request, cause) : request.grant.reject(new LanesError(cause));
    return {
      granted: on((request, claims) => {
        request.isHeld = true;
        this.#timer.noteProgress(request.blockers);
        request.grant.resolve(claims);
      }),
      waiting: on((request, blockers) => {
        request.blockers = blockers;
        this.#timer.wait(request, blockers, request.grant.reject);
        request.onWait?.(blockers);
      }),
      wanted: on((request, resource) => request.wanted.get(resource)?.resolve()),
      failed: on(fail),
      failedAll: (cause) => this.#requests.forEach((request) => fail(request, cause)),
    };
  }
}

function lose({ claims, loss }: Request, cause: string): void {
  const names = claims.map(({ resource }) => `"${resource}"`).join(', ');
  loss.abort(
    new LanesError(
      `The lock on ${names} was lost: ${cause.replace(/\.$/, '')}. Another process may have used it meanwhile, so run this again.`,
    ),
  );
}
