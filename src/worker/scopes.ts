import { AsyncResource } from 'node:async_hooks';
import type { Claim } from '../common/claim';
import type { Span } from '../common/events';
import type { Desk, Grant } from '../protocol/runner-worker';
import { ignore, now } from '../support/async';
import { setVariables, type Variables } from '../support/environment';

/** What a running file holds at this moment, and how long it has waited for it. */
export class Scopes {
  readonly waits: Span[] = [];
  readonly #desk: Omit<Desk, 'noteProcess'>;
  readonly #grants = new Set<Grant>();
  #fileVariables: Variables = {};
  #waiters = 0;
  #restoreProcess: () => void = ignore;
  /** Weak, or `--detectLeaks` would find the sandbox kept alive. */
  readonly #restoreSandbox = new WeakMap<NodeJS.ProcessEnv, () => void>();

  constructor(desk: Desk) {
    // In band the desk starts things that outlive the file, and would inherit a test's async context.
    const outside = new AsyncResource('JestLanes');
    this.#desk = {
      arrive: () => outside.runInAsyncScope(() => desk.arrive()),
      ask: (...args) => outside.runInAsyncScope(() => desk.ask(...args)),
      release: (grant) => outside.runInAsyncScope(() => desk.release(grant)),
    };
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
    this.#restoreSandbox.get(sandbox)?.();
    const variables = Object.assign(
      {},
      this.#fileVariables,
      ...this.grants.map((grant) => grant.variables),
    ) as Variables;
    this.#restoreSandbox.set(sandbox, setVariables(sandbox, variables));
    this.#restoreProcess = setVariables(process.env, variables);
  }

  unexportVariables(): void {
    this.#restoreProcess();
    this.#restoreProcess = ignore;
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
