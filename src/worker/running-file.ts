import { setTimeout as sleep } from 'node:timers/promises';
import { type Environment, exemptFromAutomock, surroundEvents } from '../jest/circus/environment';
import { interrupterFor, skipperFor } from '../jest/circus/steering';
import type { RuntimeArguments } from '../jest/runtime';
import type { Circus, Outcome } from '../jest/types';
import type { FilePlan, FileReport, HolderApi } from '../protocol/runner-worker';
import { SANDBOX_API } from '../protocol/worker-sandbox';
import { kindOf } from '../resources/kinds';
import { ignore, now, pendingEvents } from '../support/async';
import { setVariables } from '../support/environment';
import type { LanesError } from '../support/messages';
import { watchChildProcesses } from '../watch/processes';
import { FileGrants } from './file-grants';
import type { FileNetwork } from './file-network';
import { hasCutAnything, keepSilent } from './leaks/released';
import type { Recorder } from './recording/recorder';
import { TestLocks } from './test-locks';

const SETTLE_MS = 2;

/** Everything of ours that surrounds one test file, in the process that runs it. */
export class RunningFile {
  readonly #plan: FilePlan;
  readonly #grants: FileGrants;
  readonly #stopping: AbortSignal;
  /** This is weak, or `--detectLeaks` would find the sandbox kept alive. */
  readonly #locks = new WeakMap<Environment, TestLocks>();
  readonly #undo: (() => void)[];
  readonly #socketsAtStart = countSockets();
  readonly #cpuAtStart = process.cpuUsage();
  readonly #api: HolderApi;
  readonly #recorder: Recorder | undefined;
  #network: FileNetwork | undefined;
  #refusal: LanesError | undefined;
  #overwritten: readonly string[] = [];
  #loadedAt: number | undefined;
  #arrival: Promise<void> | undefined;
  #isPastLoading = false;
  #connectedWhileLoading = false;

  /** Sets the slot's variables, so it comes before the environment copies `process.env`. */
  constructor(plan: FilePlan, api: HolderApi, stopping: AbortSignal) {
    this.#plan = plan;
    this.#grants = new FileGrants(plan, api, () => this.#network);
    this.#api = api;
    this.#stopping = stopping;
    this.#undo = [
      () => this.#grants.unexportVariables(),
      setVariables(process.env, plan.grant.variables),
      watchChildProcesses(api.noteProcess),
    ];
    // These patches go beneath the recorder's, which has to see what a test asks for.
    for (const type of plan.types) kindOf(type)?.patch?.();
    if (plan.record) {
      const { Recorder } = require('./recording/recorder') as typeof import('./recording/recorder');
      this.#recorder = new Recorder({
        slots: () => this.#grants.slots,
        variables: () => this.#grants.variables.seen(),
        isLoading: () => !this.#isPastLoading,
      });
    }
    if (this.judgesUses) this.#watchNetwork();
  }

  /** Whether the file's connections and listeners can fail it. If so, its code has to be told from other code. */
  get judgesUses(): boolean {
    const { record, guardedPorts, grant, types } = this.#plan;
    return (
      record ||
      types.length > 0 ||
      guardedPorts.length > 0 ||
      grant.slots.length > 0 ||
      hasCutAnything()
    );
  }

  onRuntime(args: RuntimeArguments): void {
    this.#recorder?.onRuntime(args);
  }

  /** The file has its sandbox, in which nothing has run yet. */
  adopt(environment: Environment): void {
    this.#network?.adopt(environment);
    const held = this.#grants.slots.map(({ resource }) => resource);
    const mayClaimLater = this.#plan.wideResources.some((name) => !held.includes(name));
    const hasRules = this.#plan.grant.slots.some(({ type }) => kindOf(type)?.variables);
    if (this.#plan.record || hasRules || mayClaimLater) {
      this.#grants.variables.watch(environment.global.process);
    }
  }

  /** Gives the sandbox what `jest-runner-lanes/test` calls. It is safe to call twice. */
  equip(environment: Environment): TestLocks {
    const known = this.#locks.get(environment);
    if (known) return known;
    const locks = new TestLocks(this.#grants, environment, {
      onExpect: () => this.#watchNetwork().adopt(environment),
      onRefusal: (refusal) => (this.#refusal ??= refusal),
    });
    this.adopt(environment);
    this.#locks.set(environment, locks);
    Object.defineProperty(environment.global, SANDBOX_API, { value: locks, configurable: true });
    exemptFromAutomock(environment, SANDBOX_API);
    return locks;
  }

  /** Follows circus's events from now on. */
  attach(environment: Environment): void {
    const locks = this.equip(environment);
    surroundEvents(
      environment,
      [
        (event) => (event.name === 'run_start' ? this.arrive(environment) : this.#listen(event)),
        skipperFor(this.#stopping),
        this.judgesUses ? interrupterFor(environment, this.#watchNetwork().violated) : ignore,
        (event) => this.#followHooks(event, environment),
        (event, state) => locks.beforeEvent(event, state),
      ],
      (event) => (event.name === 'teardown' ? this.#beforeTeardown() : locks.afterEvent(event)),
    );
  }

  /** The file has loaded. If it did so without its claims, it now waits for them. */
  arrive(environment: Environment): Promise<void> {
    return (this.#arrival ??= (async () => {
      keepSilent();
      this.#loadedAt = now();
      this.#connectedWhileLoading = countSockets() > this.#socketsAtStart;
      this.#grants.variables.isSettingUp = false;
      const { env } = environment.global.process;
      const [checked] = await Promise.allSettled([
        this.#checkVariables(this.#grants.overwrittenIn(env), 'as it loaded'),
      ]);
      // Even a file that fails tears its environment down under its claims.
      if (this.#plan.locking === 'late') await this.#grants.arrive(env);
      // With `preload` it would wait here, and a client that it has made would connect meanwhile.
      if (this.#recorder) await sleep(SETTLE_MS).then(pendingEvents);
      this.#isPastLoading = true;
      if (checked.status === 'rejected') throw checked.reason;
    })());
  }

  settle(): Promise<void> | undefined {
    return this.#network?.settle();
  }

  end(outcome?: Outcome): Omit<FileReport, 'outcome'> & { violation: LanesError | undefined } {
    keepSilent();
    const failure = outcome?.result?.failureMessage ?? outcome?.error?.message;
    if (failure) this.#network?.explain(failure);
    for (const undo of this.#undo) undo();
    const { user, system } = process.cpuUsage(this.#cpuAtStart);
    return {
      loadedAt: this.#loadedAt,
      connectedWhileLoading:
        this.#connectedWhileLoading || this.#network?.usedWhileLoading === true,
      waits: this.#grants.waits,
      cpuMs: (user + system) / 1000,
      ...(this.#network?.end() ?? { leaks: [], violation: undefined }),
      // This comes after the network's end, which collects what the file's children have recorded.
      recording: this.#recorder?.end(),
      ...(this.#refusal && { violation: this.#refusal }),
    };
  }

  #beforeTeardown(): void {
    this.#recorder?.beforeTeardown();
    this.#network?.beforeTeardown();
  }

  /**
   * Circus goes from test to test without a turn of the event loop, and tests rely on that. So the
   * loop gets a turn only when a request to stop is waiting.
   */
  #listen({ name }: Circus.Event): Promise<void> | undefined {
    const isDue = name === 'test_start' && this.#grants.slots.length > 0;
    return isDue && this.#api.hasNews() ? pendingEvents() : undefined;
  }

  /** Like the file's top level, a `beforeAll` or `beforeEach` hook must not overwrite the slot's variables. */
  #followHooks(event: Circus.Event, { global: sandbox }: Environment): Promise<void> | undefined {
    const { type } = ('hook' in event && event.hook) || {};
    const isStart = event.name === 'hook_start';
    if (type === 'beforeAll') this.#grants.variables.isSettingUp = isStart;
    if (!type?.startsWith('before') || event.name === 'hook_failure') return undefined;

    const { env } = sandbox.process;
    const before = this.#overwritten;
    this.#overwritten = this.#grants.overwrittenIn(env);
    // Deleting a variable is allowed, since a test of the application's config may start with none.
    const assigned = this.#overwritten.filter((name) => !before.includes(name) && name in env);
    return isStart || assigned.length === 0
      ? undefined
      : this.#checkVariables(assigned, `in a ${type} hook`);
  }

  #checkVariables(names: readonly string[], when: string): Promise<void> {
    return this.#grants.checkVariables(names, when).catch((refusal: LanesError) => {
      throw (this.#refusal ??= refusal);
    });
  }

  #watchNetwork(): FileNetwork {
    const { FileNetwork } = require('./file-network') as typeof import('./file-network');
    const isLoading = (): boolean => !this.#isPastLoading;
    return (this.#network ??= new FileNetwork(
      this.#plan,
      this.#grants,
      this.#api,
      isLoading,
      this.#recorder,
    ));
  }
}

function countSockets(): number {
  return process.getActiveResourcesInfo().filter((kind) => kind.startsWith('TCP')).length;
}
