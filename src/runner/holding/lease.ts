import type { Mode } from '../../common/claim';
import type { Resource } from '../../common/config/settings';
import { runReset, slotVariables } from '../../common/hooks';
import type { Variables } from '../../support/environment';
import { type Holding, holdingVariables } from './inherited';
import type { KeptSlot } from './kept-slot';
import type { Lock } from './locks';

/** One slot of a lease. */
export interface Share {
  readonly resource: Resource;
  readonly mode: Mode;
  readonly slot: number;
  readonly lock: Lock;
  readonly kept: KeptSlot | undefined;
}

/** The slots that one file, test or command holds against all other processes. */
export class Lease {
  /** Without those that the enclosing lease already covers. */
  readonly shares: readonly Share[];
  /** Of this lease and of everything around it, outermost first. */
  readonly holdings: readonly Holding[];
  readonly parent: Lease | undefined;
  readonly #loss = new AbortController();
  readonly #noteLoss = (): void => {
    const lost = this.shares.find(({ lock }) => lock.lost.aborted);
    if (lost) this.#loss.abort(lost.lock.lost.reason);
  };
  readonly #env = new Map<string, Variables>();
  #released: Promise<void> | undefined;

  constructor(shares: readonly Share[], holdings: readonly Holding[], parent: Lease | undefined) {
    this.shares = shares;
    this.holdings = holdings;
    this.parent = parent;
    for (const { lock, kept } of shares) {
      kept?.enter();
      lock.lost.addEventListener('abort', this.#noteLoss);
    }
    this.#noteLoss();
  }

  /** Aborts when a lock is lost, with the error to report. */
  get lost(): AbortSignal {
    return this.#loss.signal;
  }

  /** Complete once `prepare` has run. */
  get variables(): Variables {
    return Object.assign(
      {},
      this.parent?.variables,
      ...this.#env.values(),
      holdingVariables(this.holdings),
    ) as Variables;
  }

  /** The variables of one slot, here or in an enclosing lease. */
  envOf(resource: string): Variables {
    return this.#env.get(resource) ?? this.parent?.envOf(resource) ?? {};
  }

  /** The innermost share of the resource, here or in an enclosing lease. */
  shareOf(resource: string): Share | undefined {
    return (
      this.shares.find((share) => share.resource.name === resource) ??
      this.parent?.shareOf(resource)
    );
  }

  /** Runs `setup` where it is due, then `reset`, then `env`. */
  async prepare(testPath: string, stopping: AbortSignal): Promise<void> {
    for (const { resource, mode, slot, kept } of this.shares) {
      this.lost.throwIfAborted();
      if (kept) await kept.prepare(mode, testPath, stopping);
      else if (mode === 'write') await runReset(resource, slot, testPath, stopping);
      this.#env.set(resource.name, await slotVariables(resource, slot, stopping));
    }
    this.lost.throwIfAborted();
  }

  /** When it resolves, `lost` tells whether every lock held to the end. */
  release(): Promise<void> {
    return (this.#released ??= this.#release());
  }

  async #release(): Promise<void> {
    const locks = new Set(this.shares.map(({ lock }) => lock));
    const passing = (lock: Lock): string[] =>
      this.shares
        .filter((share) => share.lock === lock && !share.kept)
        .map(({ resource }) => resource.name);
    await Promise.all([...locks].map((lock) => lock.drop(passing(lock))));
    for (const { lock, kept } of this.shares) {
      lock.lost.removeEventListener('abort', this.#noteLoss);
      kept?.leave();
    }
  }
}
