import type { LanesError } from '../common/errors';
import { type Environment, exemptFromAutomock, skipperFor } from '../jest/circus';
import type { Circus } from '../jest/types';
import type { Desk, FilePlan, FileReport } from '../protocol/runner-worker';
import { BRIDGE } from '../protocol/worker-sandbox';
import { now, pendingEvents } from '../support/async';
import { setVariables } from '../support/environment';
import { watchChildProcesses } from './child-processes';
import type { PortGuard } from './port-guard';
import type { Recorder } from './recorder';
import { Scopes } from './scopes';
import { TestLocks } from './test-locks';

const LISTEN_EVERY_MS = 200;

/** Everything of ours that surrounds one test file, in the process that runs it. */
export class Session {
  readonly #plan: FilePlan;
  readonly #scopes: Scopes;
  readonly #stopping: AbortSignal;
  /** Weak, or `--detectLeaks` would find the sandbox kept alive. */
  readonly #locks = new WeakMap<Environment, TestLocks>();
  readonly #undo: (() => void)[];
  readonly #socketsAtStart = countSockets();
  readonly #cpuAtStart = process.cpuUsage();
  #guard: PortGuard | undefined;
  #recorder: Recorder | undefined;
  #loadedAt: number | undefined;
  #arrival: Promise<void> | undefined;
  #isPastLoading = false;
  #connectedWhileLoading = false;
  #listenedAt = now();

  /** Sets the slot's variables, so it comes before the environment copies `process.env`. */
  constructor(plan: FilePlan, desk: Desk, stopping: AbortSignal) {
    this.#stopping = stopping;
    this.#plan = plan;
    this.#scopes = new Scopes(desk);
    this.#undo = [
      () => this.#scopes.unexportVariables(),
      setVariables(process.env, plan.variables),
      watchChildProcesses((pid, isRunning) => desk.noteProcess(pid, isRunning)),
    ];
    if (plan.record || plan.guardedPorts.length > 0) this.#watch();
  }

  /** Gives the sandbox what `jest-runner-lanes/test` calls. It can be repeated. */
  equip(environment: Environment): TestLocks {
    const known = this.#locks.get(environment);
    if (known) return known;
    const locks = new TestLocks(this.#scopes, environment, this.#plan.slots);
    this.#locks.set(environment, locks);
    Object.defineProperty(environment.global, BRIDGE, { value: locks, configurable: true });
    exemptFromAutomock(environment, BRIDGE);
    return locks;
  }

  /** Wraps the instance's `handleTestEvent`, so that it works whatever the class and its mixins do. */
  attach(environment: Environment): void {
    const inner = environment.handleTestEvent;
    const locks = this.equip(environment);

    // Circus does not await every event, so one that needs no waiting is handled synchronously.
    const andThen = (
      first: void | Promise<void>,
      next: () => void | Promise<void>,
    ): void | Promise<void> => (first ? Promise.resolve(first).then(next) : next());
    const skipOnceStopped = skipperFor(this.#stopping);
    const value = (event: Circus.Event, state: Circus.State): void | Promise<void> =>
      andThen(event.name === 'run_start' ? this.arrive(environment) : this.#listen(event), () =>
        andThen(skipOnceStopped(event, state), () =>
          andThen(locks.beforeEvent(event, state), () =>
            andThen(inner?.call(environment, event, state), () => locks.afterEvent(event)),
          ),
        ),
      );
    Object.defineProperty(environment, 'handleTestEvent', {
      value,
      configurable: true,
      writable: true,
    });
  }

  /** The file has loaded. If it did so without its claims, it now waits for them. */
  arrive(environment: Environment): Promise<void> {
    this.#loadedAt ??= this.#listenedAt = now();
    return (this.#arrival ??= (async () => {
      this.#connectedWhileLoading ||= countSockets() > this.#socketsAtStart;
      if (this.#plan.locking === 'late') {
        await this.#scopes.arrive();
        this.#scopes.exportVariables(environment.global.process.env);
      }
      this.#isPastLoading = true;
    })());
  }

  end(): Omit<FileReport, 'outcome'> & { violation: LanesError | undefined } {
    for (const undo of this.#undo) undo();
    const { user, system } = process.cpuUsage(this.#cpuAtStart);
    return {
      loadedAt: this.#loadedAt,
      connectedWhileLoading: this.#connectedWhileLoading,
      waits: this.#scopes.waits,
      cpuMs: (user + system) / 1000,
      leakedPorts: this.#guard?.closeLeakedServers() ?? [],
      uses: this.#recorder?.uses ?? [],
      violation: this.#guard?.violation,
    };
  }

  /** Circus goes from test to test without a turn of the event loop, in which word of a stop could come. */
  #listen({ name }: Circus.Event): Promise<void> | undefined {
    const isHolding = this.#plan.slots.length > 0 || this.#scopes.grants.length > 0;
    if (name !== 'test_start' || !isHolding || now() - this.#listenedAt < LISTEN_EVERY_MS) {
      return undefined;
    }
    this.#listenedAt = now();
    return pendingEvents();
  }

  #watch(): void {
    const { watchNetwork } = require('./network') as typeof import('./network');
    if (this.#plan.record) {
      this.#recorder = new (require('./recorder') as typeof import('./recorder')).Recorder(
        () => !this.#isPastLoading,
      );
      this.#undo.push(watchNetwork(this.#recorder), this.#recorder.watch());
    } else {
      this.#guard = new (require('./port-guard') as typeof import('./port-guard')).PortGuard(
        this.#plan,
        (resource) => this.#holds(resource),
      );
      this.#undo.push(watchNetwork(this.#guard));
    }
  }

  #holds(resource: string): boolean {
    const { slots, locking } = this.#plan;
    // The guard asks only when a guarded port is used.
    this.#connectedWhileLoading ||= !this.#isPastLoading;
    // A file that could have loaded early is judged as if it had, or its fault would show only now and then.
    const own = locking === 'early' || this.#isPastLoading ? slots : [];
    return [...own, ...this.#scopes.grants.flatMap((grant) => grant.slots)].some(
      (slot) => slot.resource === resource,
    );
  }
}

function countSockets(): number {
  return process.getActiveResourcesInfo().filter((kind) => kind.startsWith('TCP')).length;
}
