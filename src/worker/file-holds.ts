import { AsyncResource } from 'node:async_hooks';
import type { Claim } from '../common/claim';
import type { Span } from '../common/events';
import { FILE_HOLD, type HolderApi, type HoldInfo } from '../protocol/runner-worker';
import { ignore, now } from '../support/async';
import { setVariables, type Variables } from '../support/environment';

/** What a running file holds at this moment, and how long it has waited for it. */
export class FileHolds {
  readonly waits: Span[] = [];
  /** The file's own, then those of its blocks and tests, oldest first. */
  readonly #holds: HoldInfo[];
  readonly #api: HolderApi;
  /** In band the runner starts things that outlive the file, and would inherit a test's async context. */
  readonly #outside = new AsyncResource('JestLanes');
  /** Weak, or `--detectLeaks` would find the sandbox kept alive. */
  readonly #restoreSandbox = new WeakMap<NodeJS.ProcessEnv, () => void>();
  #restoreProcess: () => void = ignore;
  /** What came with a late lock. The rest of the file's variables were set before it loaded. */
  #lateVariables: Variables = {};
  #waiters = 0;

  constructor(file: HoldInfo, api: HolderApi) {
    this.#holds = [file];
    this.#api = api;
  }

  get all(): readonly HoldInfo[] {
    return this.#holds;
  }

  /** The file has a claim, or one of its tests has had one. */
  get hasHeld(): boolean {
    return this.waits.length > 0 || this.#holds.some(({ slots }) => slots.length > 0);
  }

  /** Rejects if the file, as it loaded, has undone what leads it to its own slot. */
  async checkVariables(sandbox: NodeJS.ProcessEnv): Promise<void> {
    const { slots, variables } = this.#holds[0] as HoldInfo;
    for (const slot of slots) {
      const names = Object.keys(slot.env).filter((name) => !keeps(sandbox[name], variables[name]));
      if (names.length > 0) {
        await this.#outside.runInAsyncScope(() => this.#api.checkOverwritten(slot, names));
      }
    }
  }

  async arrive(sandbox: NodeJS.ProcessEnv): Promise<void> {
    this.#holds[0] = await this.#waitFor(() => this.#api.arrive());
    this.#lateVariables = this.#holds[0].variables;
    this.#exportVariables(sandbox);
  }

  async ask(
    claims: readonly Claim[],
    parent: HoldInfo | undefined,
    title: string,
    sandbox: NodeJS.ProcessEnv,
  ): Promise<HoldInfo> {
    const hold = await this.#waitFor(() => this.#api.ask(claims, parent?.id ?? FILE_HOLD, title));
    this.#holds.push(hold);
    this.#exportVariables(sandbox);
    return hold;
  }

  async release(hold: HoldInfo, sandbox: NodeJS.ProcessEnv): Promise<void> {
    if (!this.#holds.includes(hold)) return;
    this.#holds.splice(this.#holds.indexOf(hold), 1);
    this.#exportVariables(sandbox);
    await this.#outside.runInAsyncScope(() => this.#api.release(hold.id));
  }

  unexportVariables(): void {
    this.#restoreProcess();
    this.#restoreProcess = ignore;
  }

  /** Brings the sandbox's variables up to date, and the real ones, which child processes inherit. */
  #exportVariables(sandbox: NodeJS.ProcessEnv): void {
    this.unexportVariables();
    this.#restoreSandbox.get(sandbox)?.();
    const ofTests = this.#holds.slice(1).map(({ variables }) => variables);
    const variables = Object.assign({}, this.#lateVariables, ...ofTests) as Variables;
    this.#restoreSandbox.set(sandbox, setVariables(sandbox, variables));
    this.#restoreProcess = setVariables(process.env, variables);
  }

  // Concurrent tests wait at the same time, which counts once.
  async #waitFor(ask: () => Promise<HoldInfo>): Promise<HoldInfo> {
    if (this.#waiters++ === 0) this.waits.push({ from: now(), to: now() });
    try {
      return await this.#outside.runInAsyncScope(ask);
    } finally {
      this.#waiters--;
      (this.waits.at(-1) as Span).to = now();
    }
  }
}

/** It may have added options to a URL, but app_12 is not app_1. */
function keeps(value: unknown, given = ''): boolean {
  return String(value).startsWith(given) && !/^\w/.test(String(value).slice(given.length));
}
