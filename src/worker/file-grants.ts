import { AsyncResource } from 'node:async_hooks';
import type { Socket } from 'node:net';
import type { Claim, Slot } from '../model/claim';
import type { Span } from '../model/events';
import { FILE_GRANT, type FilePlan, type HolderApi, type Grant } from '../protocol/runner-worker';
import { ignore, now } from '../support/async';
import { setVariables, type Variables } from '../support/environment';
import { LanesError } from '../support/messages';
import { keepsSlot, VariableWatch } from './variable-watch';

interface Connections {
  readonly connections: readonly Socket[];
  enter(slots: readonly Slot[]): void;
  settle(): Promise<void>;
  isBoundTo(slot: Slot): boolean;
  leave(): void;
}

/** What a running file holds at this moment, and how long it has waited for it. */
export class FileGrants {
  /** It holds the claims of the file as a whole. */
  hasArrived: boolean;
  readonly waits: Span[] = [];
  readonly variables = new VariableWatch(() => this.slots);
  /** The file's own grant, followed by those of its blocks and tests, oldest first. */
  readonly #grants: Grant[];
  readonly #api: HolderApi;
  readonly #wideResources: readonly string[];
  readonly #network: () => Connections | undefined;
  /** In band the runner starts things that outlive the file, and would inherit a test's async context. */
  readonly #outside = new AsyncResource('JestLanes');
  /** This is weak, or `--detectLeaks` would find the sandbox kept alive. */
  readonly #restoreSandbox = new WeakMap<NodeJS.ProcessEnv, () => void>();
  #restoreProcess: () => void = ignore;
  /** What came with a late lock. The rest of the file's variables were set before it loaded. */
  #lateVariables: Variables = {};
  #waiters = 0;
  /** What was open when each grant began. */
  readonly #openBefore = new WeakMap<Grant, WeakSet<Socket>>();
  /** A pool that outlives its test leads to that test's slot, so the file's later tests need the same. */
  readonly #boundTo = new Map<string, number>();

  constructor(
    { grant, locking, wideResources }: FilePlan,
    api: HolderApi,
    network: () => Connections | undefined,
  ) {
    this.hasArrived = locking !== 'late';
    this.#wideResources = wideResources;
    this.#network = network;
    this.#grants = [grant];
    this.#api = api;
  }

  get all(): readonly Grant[] {
    return this.#grants;
  }

  get slots(): Slot[] {
    return this.#grants.flatMap(({ slots }) => slots);
  }

  /** The file has a claim, or one of its tests has had one. */
  get hasHeld(): boolean {
    return this.waits.length > 0 || this.slots.length > 0;
  }

  /** The slots' variables that the file has changed, so that they lead elsewhere. */
  overwrittenIn(sandbox: NodeJS.ProcessEnv): string[] {
    const variables = Object.assign({}, ...this.slots.map(({ env }) => env)) as Variables;
    return this.variables.quietly(() =>
      this.slots.flatMap((slot) =>
        Object.keys(slot.env).filter(
          (name) => !keepsSlot(sandbox[name], variables[name] ?? '', slot),
        ),
      ),
    );
  }

  /** Rejects if one of these is what tells its slot from the others. `when` ends "it was overwritten". */
  async checkVariables(overwritten: readonly string[], when: string): Promise<void> {
    for (const slot of this.slots) {
      const lost = await this.#specific(
        slot,
        overwritten.filter((name) => name in slot.env),
      );
      if (!lost) continue;
      throw new LanesError(
        `This file has slot ${slot.slot} of "${slot.resource}", but ${lost} was overwritten ${when}, ` +
          'so it might not be using its own slot. Look for a .env file that is loaded with `override: true`, ' +
          'or an assignment in a setup file, and let the value that is already set win. ' +
          "If that file has the tests' own database, name it in envFile and set envOverride: true.",
      ).blaming({ cause: 'slot', resources: [slot.resource] });
    }
  }

  async arrive(sandbox: NodeJS.ProcessEnv): Promise<void> {
    this.#grants[0] = await this.#waitFor(() => this.#api.arrive());
    this.hasArrived = true;
    this.#lateVariables = this.#grants[0].variables;
    this.#exportVariables(sandbox);
  }

  async ask(
    claims: readonly Claim[],
    parent: Grant | undefined,
    title: string,
    sandbox: NodeJS.ProcessEnv,
  ): Promise<Grant> {
    const request = { claims, parent: parent?.id ?? FILE_GRANT, title, slots: [...this.#boundTo] };
    const grant = await this.#waitFor(() => this.#api.ask(request));
    const held = this.slots.map(({ resource }) => resource);
    this.#grants.push(grant);
    this.#network()?.enter(grant.slots);
    this.#openBefore.set(grant, new WeakSet(this.#network()?.connections));
    this.#exportVariables(sandbox);
    for (const slot of grant.slots.filter(({ resource }) => !held.includes(resource))) {
      const missed = await this.#specific(slot, this.variables.readBefore(slot));
      if (!missed) continue;
      await this.release(grant, sandbox);
      throw new LanesError(
        `This file read ${missed} before its claim on "${slot.resource}" had set it, so it might not be using its own slot. ` +
          `Read it inside the test or block, or claim it for the whole file: /** @resource ${slot.resource} */`,
      );
    }
    return grant;
  }

  async release(grant: Grant, sandbox: NodeJS.ProcessEnv): Promise<void> {
    if (grant.slots.length > 0) await this.#network()?.settle();
    if (!this.#grants.includes(grant)) return;
    this.#grants.splice(this.#grants.indexOf(grant), 1);
    this.#exportVariables(sandbox);
    const network = this.#network();
    const isLeftOpen = network?.connections.some((each) => !this.#openBefore.get(grant)?.has(each));
    for (const slot of grant.slots) {
      const leadsToSlot = this.variables.wasRead(slot) || network?.isBoundTo(slot);
      if (isLeftOpen && leadsToSlot) this.#boundTo.set(slot.resource, slot.slot);
    }
    network?.leave();
    await this.#outside.runInAsyncScope(() => this.#api.release(grant.id));
  }

  unexportVariables(): void {
    this.#restoreProcess();
    this.#restoreProcess = ignore;
  }

  /** Brings the sandbox's variables up to date, and the real ones, which child processes inherit. */
  #exportVariables(sandbox: NodeJS.ProcessEnv): void {
    this.unexportVariables();
    const ofTests = this.#grants.slice(1).map(({ variables }) => variables);
    const variables = Object.assign({}, this.#lateVariables, ...ofTests) as Variables;
    this.variables.quietly(() => {
      this.#restoreSandbox.get(sandbox)?.();
      this.#restoreSandbox.set(sandbox, setVariables(sandbox, variables));
    });
    this.#restoreProcess = setVariables(process.env, variables);
  }

  /** Lists those of a slot's variables that differ between slots. */
  async #specific(slot: Slot, names: string[]): Promise<string> {
    if (names.length === 0 || !this.#wideResources.includes(slot.resource)) return '';
    const found = await this.#outside.runInAsyncScope(() => this.#api.slotSpecific(slot, names));
    return found.join(' and ');
  }

  // Concurrent tests wait at the same time, which counts once.
  async #waitFor(ask: () => Promise<Grant>): Promise<Grant> {
    if (this.#waiters++ === 0) this.waits.push({ from: now(), to: now() });
    try {
      return await this.#outside.runInAsyncScope(ask);
    } finally {
      this.#waiters--;
      (this.waits.at(-1) as Span).to = now();
    }
  }
}
