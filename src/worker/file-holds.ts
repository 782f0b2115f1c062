import { AsyncResource } from 'node:async_hooks';
import type { Socket } from 'node:net';
import type { Claim, Slot } from '../model/claim';
import type { Span } from '../model/events';
import { FILE_HOLD, type FilePlan, type HolderApi, type HoldInfo } from '../protocol/runner-worker';
import { ignore, now } from '../support/async';
import { setVariables, type Variables } from '../support/environment';
import { LanesError } from '../support/messages';
import { VariableWatch } from './variable-watch';

interface Connections {
  readonly connections: readonly Socket[];
  leave(slot: Slot): void;
}

/** What a running file holds at this moment, and how long it has waited for it. */
export class FileHolds {
  /** It holds the claims of the file as a whole. */
  hasArrived: boolean;
  readonly waits: Span[] = [];
  readonly variables = new VariableWatch(() => this.slots);
  /** The file's own, then those of its blocks and tests, oldest first. */
  readonly #holds: HoldInfo[];
  readonly #api: HolderApi;
  readonly #network: () => Connections | undefined;
  /** In band the runner starts things that outlive the file, and would inherit a test's async context. */
  readonly #outside = new AsyncResource('JestLanes');
  /** Weak, or `--detectLeaks` would find the sandbox kept alive. */
  readonly #restoreSandbox = new WeakMap<NodeJS.ProcessEnv, () => void>();
  #restoreProcess: () => void = ignore;
  /** What came with a late lock. The rest of the file's variables were set before it loaded. */
  #lateVariables: Variables = {};
  #waiters = 0;
  /** What was open when each hold began. */
  readonly #openBefore = new WeakMap<HoldInfo, WeakSet<Socket>>();
  /** A pool that outlives its test leads to that test's slot, so the file's later tests need the same. */
  readonly #boundTo = new Map<string, number>();

  constructor({ hold, locking }: FilePlan, api: HolderApi, network: () => Connections | undefined) {
    this.hasArrived = locking !== 'late';
    this.#network = network;
    this.#holds = [hold];
    this.#api = api;
  }

  get all(): readonly HoldInfo[] {
    return this.#holds;
  }

  get slots(): Slot[] {
    return this.#holds.flatMap(({ slots }) => slots);
  }

  /** The file has a claim, or one of its tests has had one. */
  get hasHeld(): boolean {
    return this.waits.length > 0 || this.slots.length > 0;
  }

  /** Rejects if the file, as it loaded, has undone what leads it to its own slot. */
  async checkVariables(sandbox: NodeJS.ProcessEnv): Promise<void> {
    const { slots, variables } = this.#holds[0] as HoldInfo;
    for (const slot of slots) {
      const names = Object.keys(slot.env).filter((name) => !keeps(sandbox[name], variables[name]));
      const lost = await this.#specific(slot, names);
      if (!lost) continue;
      throw new LanesError(
        `This file holds slot ${slot.slot} of "${slot.resource}", but ${lost} was overwritten as it loaded, ` +
          'so it could share an instance with other files. Look for a .env file that is loaded with `override: true`, ' +
          'or an assignment in a setup file, and let the value that is already set win.',
      );
    }
  }

  async arrive(sandbox: NodeJS.ProcessEnv): Promise<void> {
    this.#holds[0] = await this.#waitFor(() => this.#api.arrive());
    this.hasArrived = true;
    this.#lateVariables = this.#holds[0].variables;
    this.#exportVariables(sandbox);
  }

  async ask(
    claims: readonly Claim[],
    parent: HoldInfo | undefined,
    title: string,
    sandbox: NodeJS.ProcessEnv,
  ): Promise<HoldInfo> {
    const request = { claims, parent: parent?.id ?? FILE_HOLD, title, slots: [...this.#boundTo] };
    const hold = await this.#waitFor(() => this.#api.ask(request));
    const held = this.slots.map(({ resource }) => resource);
    this.#holds.push(hold);
    this.#openBefore.set(hold, new WeakSet(this.#network()?.connections));
    this.#exportVariables(sandbox);
    for (const slot of hold.slots.filter(({ resource }) => !held.includes(resource))) {
      const missed = await this.#specific(slot, this.variables.readBefore(slot));
      if (!missed) continue;
      await this.release(hold, sandbox);
      throw new LanesError(
        `This file read ${missed} before its claim on "${slot.resource}" gave it, so it could share an instance with other files. ` +
          `Read it inside the test or block, or claim it for the whole file: /** @resource ${slot.resource} */`,
      );
    }
    return hold;
  }

  async release(hold: HoldInfo, sandbox: NodeJS.ProcessEnv): Promise<void> {
    if (!this.#holds.includes(hold)) return;
    this.#holds.splice(this.#holds.indexOf(hold), 1);
    this.#exportVariables(sandbox);
    const network = this.#network();
    const isLeftOpen = network?.connections.some((each) => !this.#openBefore.get(hold)?.has(each));
    for (const slot of hold.slots) {
      const leadsToSlot =
        this.variables.wasRead(slot) || Object.values(slot.redirects ?? {}).some(Number.isInteger);
      if (isLeftOpen && leadsToSlot) this.#boundTo.set(slot.resource, slot.slot);
      network?.leave(slot);
    }
    await this.#outside.runInAsyncScope(() => this.#api.release(hold.id));
  }

  unexportVariables(): void {
    this.#restoreProcess();
    this.#restoreProcess = ignore;
  }

  /** Brings the sandbox's variables up to date, and the real ones, which child processes inherit. */
  #exportVariables(sandbox: NodeJS.ProcessEnv): void {
    this.unexportVariables();
    const ofTests = this.#holds.slice(1).map(({ variables }) => variables);
    const variables = Object.assign({}, this.#lateVariables, ...ofTests) as Variables;
    this.variables.quietly(() => {
      this.#restoreSandbox.get(sandbox)?.();
      this.#restoreSandbox.set(sandbox, setVariables(sandbox, variables));
    });
    this.#restoreProcess = setVariables(process.env, variables);
  }

  /** Lists those of a slot's variables that differ between slots. */
  async #specific(slot: Slot, names: string[]): Promise<string> {
    if (names.length === 0) return '';
    const found = await this.#outside.runInAsyncScope(() => this.#api.slotSpecific(slot, names));
    return found.join(' and ');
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
