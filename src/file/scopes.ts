import type { Span } from '../events/bus';
import { now } from '../support/async';
import type { Claim } from '../support/claim';
import { setVariables, type Variables } from '../support/environment';
import type { Desk, Grant } from './protocol';

/** What a running file holds at this moment, and how long it has waited for it. */
export class Scopes {
  readonly waits: Span[] = [];
  readonly #desk: Desk;
  readonly #grants = new Set<Grant>();
  #fileVariables: Variables = {};
  #waiters = 0;
  #restore: (() => void)[] = [];

  constructor(desk: Desk) {
    this.#desk = desk;
  }

  /** Oldest first. */
  get grants(): Grant[] {
    return [...this.#grants];
  }

  async arrive(): Promise<void> {
    this.#fileVariables = await this.#timed(this.#desk.arrive());
  }

  async open(claims: readonly Claim[], parent: Grant | undefined, title: string): Promise<Grant> {
    const grant = await this.#timed(this.#desk.ask(claims, parent?.id ?? 0, title));
    this.#grants.add(grant);
    return grant;
  }

  async close(grant: Grant): Promise<void> {
    if (this.#grants.delete(grant)) await this.#desk.release(grant.id);
  }

  /** Brings the sandbox's variables up to date, and the real ones, which child processes inherit. */
  exportVariables(sandbox: NodeJS.ProcessEnv): void {
    this.unexportVariables();
    const variables = Object.assign(
      {},
      this.#fileVariables,
      ...this.grants.map((grant) => grant.variables),
    ) as Variables;
    this.#restore = [sandbox, process.env].map((target) => setVariables(target, variables));
  }

  unexportVariables(): void {
    for (const restore of this.#restore.splice(0).reverse()) restore();
  }

  // Concurrent tests wait at the same time, which counts once.
  async #timed<T>(waiting: Promise<T>): Promise<T> {
    if (this.#waiters++ === 0) this.waits.push({ from: now(), to: now() });
    try {
      return await waiting;
    } finally {
      this.#waiters--;
      (this.waits.at(-1) as Span).to = now();
    }
  }
}
