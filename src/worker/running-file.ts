import type { Slot } from '../common/claim';
import type { LanesError } from '../common/errors';
import { type Environment, exemptFromAutomock, surroundEvents } from '../jest/circus/environment';
import { interrupterFor, skipperFor } from '../jest/circus/steering';
import type { Circus } from '../jest/types';
import type { FilePlan, FileReport, HolderApi } from '../protocol/runner-worker';
import { SANDBOX_API } from '../protocol/worker-sandbox';
import { ignore, now, pendingEvents } from '../support/async';
import { setVariables } from '../support/environment';
import { toPlainError } from '../support/errors';
import { watchChildProcesses } from './child-processes';
import { FileHolds } from './file-holds';
import type { Leaks } from './leaks';
import type { PortGuard } from './network/port-guard';
import type { Recorder } from './recorder';
import { TestLocks } from './test-locks';

const LISTEN_EVERY_MS = 200;

/** Everything of ours that surrounds one test file, in the process that runs it. */
export class RunningFile {
  readonly #plan: FilePlan;
  readonly #holds: FileHolds;
  readonly #stopping: AbortSignal;
  /** Weak, or `--detectLeaks` would find the sandbox kept alive. */
  readonly #locks = new WeakMap<Environment, TestLocks>();
  readonly #undo: (() => void)[];
  readonly #socketsAtStart = countSockets();
  readonly #cpuAtStart = process.cpuUsage();
  readonly #violated = new AbortController();
  #guard: PortGuard | undefined;
  #recorder: Recorder | undefined;
  #leaks: Leaks | undefined;
  #loadedAt: number | undefined;
  #arrival: Promise<void> | undefined;
  #isPastLoading = false;
  #connectedWhileLoading = false;
  #listenedAt = now();

  /** Sets the slot's variables, so it comes before the environment copies `process.env`. */
  constructor(plan: FilePlan, api: HolderApi, stopping: AbortSignal) {
    this.#plan = plan;
    this.#holds = new FileHolds(plan.hold, api);
    this.#stopping = stopping;
    this.#undo = [
      () => this.#holds.unexportVariables(),
      setVariables(process.env, plan.hold.variables),
      watchChildProcesses(api.noteProcess),
    ];
    if (this.judgesUses) this.#watch(api);
  }

  /** What it connects to and listens on counts against it, so its code has to be told from other code. */
  get judgesUses(): boolean {
    return this.#plan.record || this.#plan.guardedPorts.length > 0;
  }

  /** The file has its sandbox, in which nothing has run yet. */
  adopt(environment: Environment): void {
    if (this.#holds.hasHeld || this.#guard) this.#watchLeaks(environment);
    const held = this.#holds.slots.map(({ resource }) => resource);
    if (this.#plan.wideResources.some((resource) => !held.includes(resource))) {
      this.#holds.variables.watch(environment.global.process);
    }
  }

  /** Gives the sandbox what `jest-runner-lanes/test` calls. It can be repeated. */
  equip(environment: Environment): TestLocks {
    const known = this.#locks.get(environment);
    if (known) return known;
    const locks = new TestLocks(this.#holds, environment, () => this.#watchLeaks(environment));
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
        this.#guard ? interrupterFor(environment, this.#violated.signal) : ignore,
        (event) => this.#noteSetUp(event),
        (event, state) => locks.beforeEvent(event, state),
      ],
      (event) => (event.name === 'teardown' ? this.#leaks?.locate() : locks.afterEvent(event)),
    );
  }

  /** The file has loaded. If it did so without its claims, it now waits for them. */
  arrive(environment: Environment): Promise<void> {
    return (this.#arrival ??= (async () => {
      this.#loadedAt = this.#listenedAt = now();
      this.#connectedWhileLoading ||= countSockets() > this.#socketsAtStart;
      this.#holds.variables.isSettingUp = false;
      const { env } = environment.global.process;
      const [checked] = await Promise.allSettled([this.#holds.checkVariables(env)]);
      // Even a file that fails tears its environment down under its claims.
      if (this.#plan.locking === 'late') await this.#holds.arrive(env);
      this.#isPastLoading = true;
      if (checked.status === 'rejected') throw checked.reason;
    })());
  }

  end(): Omit<FileReport, 'outcome'> & { violation: LanesError | undefined } {
    for (const undo of this.#undo) undo();
    this.#leaks?.stopWatching();
    // A client that was refused would retry for ever, and keep Jest from exiting.
    const leaks = ((this.#holds.hasHeld || this.#guard?.violation) && this.#leaks?.cutOff()) || [];
    const { user, system } = process.cpuUsage(this.#cpuAtStart);
    return {
      loadedAt: this.#loadedAt,
      connectedWhileLoading: this.#connectedWhileLoading,
      waits: this.#holds.waits,
      cpuMs: (user + system) / 1000,
      leaks: this.#holds.hasHeld ? leaks : [],
      uses: this.#recorder?.uses ?? [],
      violation: this.#guard?.violation,
    };
  }

  /** Circus goes from test to test without a turn of the event loop, in which word of a stop could come. */
  #listen({ name }: Circus.Event): Promise<void> | undefined {
    const isDue = name === 'test_start' && now() - this.#listenedAt >= LISTEN_EVERY_MS;
    if (!isDue || this.#holds.slots.length === 0) return undefined;
    this.#listenedAt = now();
    return pendingEvents();
  }

  #noteSetUp(event: Circus.Event): void {
    if ('hook' in event && event.hook?.type === 'beforeAll') {
      this.#holds.variables.isSettingUp = event.name === 'hook_start';
    }
  }

  #watchLeaks(environment: Environment): void {
    const leaks = (this.#leaks ??= new (require('./leaks') as typeof import('./leaks')).Leaks(
      environment,
    ));
    this.#holds.connections = () => leaks.connections;
  }

  #watch(api: HolderApi): void {
    const { watchNetwork } = require('./network/watch') as typeof import('./network/watch');
    const { ownUses } = require('./network/own-uses') as typeof import('./network/own-uses');
    if (this.#plan.record) {
      const { Recorder } = require('./recorder') as typeof import('./recorder');
      this.#recorder = new Recorder(() => !this.#isPastLoading);
      this.#undo.push(watchNetwork(ownUses(this.#recorder)), this.#recorder.watch());
    } else {
      const { PortGuard } =
        require('./network/port-guard') as typeof import('./network/port-guard');
      this.#guard = new PortGuard(
        this.#plan,
        (resource) => this.#slotsOf(resource),
        (error) => {
          api.fail(toPlainError(error));
          this.#violated.abort();
        },
      );
      this.#undo.push(watchNetwork(ownUses(this.#guard)));
    }
  }

  /** Those that the file holds now. The guard asks when one of the resource's ports is used. */
  #slotsOf(resource: string): Slot[] {
    this.#connectedWhileLoading ||= !this.#isPastLoading;
    // A file that could have loaded early is judged as if it had, or its fault would show only now and then.
    const holdsOwn = this.#plan.locking === 'early' || this.#isPastLoading;
    return this.#holds.all
      .slice(holdsOwn ? 0 : 1)
      .flatMap(({ slots }) => slots.filter((slot) => slot.resource === resource));
  }
}

function countSockets(): number {
  return process.getActiveResourcesInfo().filter((kind) => kind.startsWith('TCP')).length;
}
