import { guardedPorts, resourceOf, type Settings } from '../config/settings';
import { Dispatcher } from '../dispatch/dispatcher';
import type { Turn } from '../dispatch/turn';
import type { Bus } from '../events/bus';
import type { PluginSteps } from '../events/steps';
import { bailPredictor } from '../jest/results';
import type { Config, Outcome, TestRunnerContext, TestWatcher } from '../jest/types';
import type { KeptLeases } from '../keeper/kept-leases';
import { ignore, outOfStacks } from '../support/async';
import { lazy } from '../support/lazy';
import { asOwnWork } from '../support/own-work';
import type { Pool } from '../worker/pool';
import type { CompileAhead } from './compile-ahead';
import type { RunServices } from './file-run';
import { LaneRunner } from './lane-runner';
import { ParallelRunner } from './parallel-runner';
import { beforeSignal } from './signals';
import type { TestFile } from './test-file';

export interface RunOptions extends Pick<RunServices, 'onReport'> {
  files: readonly TestFile[];
  settings: Settings;
  globalConfig: Config.GlobalConfig;
  context: TestRunnerContext;
  inBand: boolean;
  /** When the run began, in epoch milliseconds. */
  since: number;
  bus: Bus;
  steps: PluginSteps;
  locks: KeptLeases;
  /** Called once, when everything is released and before Jest can exit the process. */
  onEnd(interrupted: boolean): Promise<void>;
}

/** Splits the files between the two child runners, and winds everything down however the run ends. */
export class Run {
  readonly workers: number;
  readonly #options: RunOptions;
  readonly #pool: Pool;
  readonly #compileAhead: CompileAhead | undefined;
  readonly #dispatcher: Dispatcher<TestFile>;
  readonly #children: { parallel: ParallelRunner; lane: LaneRunner };
  readonly #willBail: (outcome: Outcome) => boolean;
  readonly #deliveries: Promise<void>[] = [];
  /** Jest exits as soon as it sees this result, so it comes last. */
  #deliverBail: (() => Promise<void>) | undefined;
  #isInterrupted = false;

  constructor(options: RunOptions) {
    const { files, settings, globalConfig, inBand, bus, steps, locks, onReport } = options;
    this.#options = options;
    this.workers = inBand ? 1 : globalConfig.maxWorkers;
    this.#willBail = bailPredictor(globalConfig);

    const pool = (this.#pool = openPool(options));
    this.#compileAhead = startCompileAhead(options);

    const common = {
      guardedPorts: guardedPorts(settings),
      record: onReport !== undefined,
      moduleCache: settings.moduleCache,
    };
    const services = { settings, leases: locks.leases, bus, pool, steps, common, onReport };
    this.#children = { parallel: new ParallelRunner(services), lane: new LaneRunner(services) };
    this.#dispatcher = new Dispatcher(files, {
      workers: this.workers,
      capacityOf: (resource) => resourceOf(settings, resource).capacity,
      run: (turn) => this.#play(turn),
      onSpare: (workers) => this.#compileAhead?.offer(workers),
    });
  }

  async execute(watcher: TestWatcher): Promise<void> {
    const { settings, inBand } = this.#options;
    const onChange = (): void => {
      if (watcher.isInterrupted()) this.#interrupt();
    };
    watcher.on('change', onChange);
    onChange();

    const finished = this.#dispatcher.run().finally(() => asOwnWork(() => this.#windDown()));
    // Without hooks or plugins to wait for, the keeper does all that a signal calls for.
    const needsCleanUp =
      settings.plugins.length > 0 ||
      [...settings.resources.values()].some(({ teardown }) => teardown);
    const cleanUp = (): Promise<void> => {
      this.#interrupt();
      return finished.catch(ignore);
    };
    const stopListening = needsCleanUp && !inBand ? beforeSignal(cleanUp) : ignore;
    try {
      await finished;
      await Promise.all(this.#deliveries);
      await this.#deliverBail?.();
    } finally {
      stopListening();
      watcher.off('change', onChange);
    }
  }

  async #play(turn: Turn<TestFile>): Promise<void> {
    const { test, claims } = turn.hold.job;
    this.#compileAhead?.forget(test);
    const outcome = await this.#children[claims.length > 0 ? 'lane' : 'parallel'].run(turn);
    if (!outcome || this.#isInterrupted) return;

    const { bus, inBand } = this.#options;
    const deliver = (): Promise<void> =>
      outOfStacks(
        outcome.result
          ? bus.emit('test-file-success', [test, outcome.result])
          : bus.emit('test-file-failure', [test, outcome.error]),
      );
    if (this.#willBail(outcome)) {
      this.#deliverBail = deliver;
      this.#interrupt();
    } else if (inBand) {
      await deliver();
    } else {
      // As in the stock runner, the worker does not wait for the reporters.
      const delivery = deliver();
      delivery.catch(() => this.#interrupt());
      this.#deliveries.push(delivery);
    }
  }

  #interrupt(): void {
    this.#isInterrupted = true;
    this.#dispatcher.stop();
    void this.#endPool();
  }

  readonly #endPool = lazy(async () => {
    const [wasForced] = await Promise.all([this.#pool.end(), this.#compileAhead?.stop()]);
    return wasForced;
  });

  async #windDown(): Promise<void> {
    const { locks, globalConfig, onEnd } = this.#options;
    // Workers first: a connection that a test leaked would be in a teardown's way.
    const wasForced = await this.#endPool();
    if (wasForced && !this.#isInterrupted) {
      console.error(
        'A worker process has failed to exit gracefully and has been force exited. ' +
          'This is likely caused by tests leaking due to improper teardown. Try running with --detectOpenHandles to find leaks. ' +
          'Active timers can also cause this, ensure that .unref() was called on them.',
      );
    }
    await locks.leases.close();
    if (locks.lifecycles.hasFailedTeardown && !globalConfig.watch && !globalConfig.watchAll) {
      process.exitCode = 1;
    }
    await onEnd(this.#isInterrupted);
  }
}

// These two load only what the run needs, since they come before its first file.

function openPool({ files, globalConfig, context, inBand, locks }: RunOptions): Pool {
  if (inBand) {
    const { InBandPool } =
      require('../worker/in-band-pool') as typeof import('../worker/in-band-pool');
    return new InBandPool(globalConfig, context);
  }
  const { WorkerPool } = require('../worker/worker-pool') as typeof import('../worker/worker-pool');
  const tests = files.map(({ test }) => test);
  return new WorkerPool(tests, globalConfig, context, locks.guardProcesses);
}

function startCompileAhead(options: RunOptions): CompileAhead | undefined {
  const laneTests = options.files.filter(({ claims }) => claims.length > 0).map(({ test }) => test);
  if (options.inBand || !options.settings.compileAhead || laneTests.length === 0) return undefined;
  const { CompileAhead } = require('./compile-ahead') as typeof import('./compile-ahead');
  return new CompileAhead(laneTests, options);
}
