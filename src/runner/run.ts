import { join } from 'node:path';
import { guardedPorts, resourceOf, type Settings } from '../common/config/settings';
import { warn } from '../common/errors';
import { asOwnWork } from '../common/own-work';
import { hasOwnSequencer } from '../jest/project';
import type { Config, Outcome, Test, TestRunnerContext, TestWatcher } from '../jest/types';
import { outOfStacks } from '../support/async';
import { messageOf, toPlainError } from '../support/errors';
import type { Bus } from './bus';
import { Ending } from './ending';
import type { RunServices } from './file-run';
import { Dispatcher } from './holding/dispatcher';
import type { KeptLeases } from './holding/kept-leases';
import type { Turn } from './holding/turn';
import { LaneRunner } from './lane-runner';
import { ParallelRunner } from './parallel-runner';
import type { PluginSteps } from './plugins/steps';
import type { CompileAhead } from './pool/compile-ahead';
import type { Pool } from './pool/pool';
import type { TestFile } from './test-file';

export interface RunOptions extends Pick<RunServices, 'onReport'> {
  files: readonly TestFile[];
  settings: Settings;
  globalConfig: Config.GlobalConfig;
  context: TestRunnerContext;
  watcher: TestWatcher;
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
  readonly #ending: Ending;

  constructor(options: RunOptions) {
    const { files, settings, globalConfig, inBand, bus, steps, locks, onReport } = options;
    this.#options = options;
    this.workers = inBand ? 1 : globalConfig.maxWorkers;
    this.#ending = new Ending(globalConfig, options.watcher);

    const pool = (this.#pool = openPool(options, this.#ending));
    this.#compileAhead = startCompileAhead(options);

    const common = {
      guardedPorts: guardedPorts(settings),
      record: onReport !== undefined,
      moduleCache: settings.moduleCache,
    };
    const services = {
      settings,
      leases: locks.leases,
      guardProcesses: locks.guardProcesses,
      bus,
      pool,
      steps,
      common,
      onReport,
    };
    this.#children = { parallel: new ParallelRunner(services), lane: new LaneRunner(services) };
    this.#dispatcher = new Dispatcher(files, {
      workers: this.workers,
      capacityOf: (resource) => resourceOf(settings, resource).capacity,
      keepsOrder: hasOwnSequencer(globalConfig),
      run: (turn) => this.#play(turn),
      onSpare: (workers) => this.#compileAhead?.offer(workers),
    });
  }

  execute(): Promise<void> {
    const { files, settings } = this.#options;
    const needsCleanUp =
      files.some(({ claims }) => claims.length > 0) ||
      settings.plugins.length > 0 ||
      [...settings.resources.values()].some(({ teardown }) => teardown);
    this.#ending.stopping.addEventListener('abort', () => this.#dispatcher.stop());
    const run = (): Promise<void> =>
      this.#dispatcher.run().finally(() => asOwnWork(() => this.#windDown()));
    return this.#ending.after(run, needsCleanUp);
  }

  async #play(turn: Turn<TestFile>): Promise<void> {
    const { test, claims } = turn.hold.job;
    this.#compileAhead?.forget(test);
    const outcome = await this.#children[claims.length > 0 ? 'lane' : 'parallel'].run(turn);
    const reported = outcome && this.#report(test, outcome);
    // As in the stock runner, a worker does not wait for the reporters.
    if (this.#options.inBand) await reported;
  }

  #report(test: Test, outcome: Outcome): Promise<void> {
    const { bus } = this.#options;
    return this.#ending.report(outcome, () =>
      outOfStacks(
        outcome.result
          ? bus.emit('test-file-success', [test, outcome.result])
          : bus.emit('test-file-failure', [test, outcome.error]),
      ),
    );
  }

  async #windDown(): Promise<void> {
    const { locks, onEnd } = this.#options;
    // Workers first: a connection that a test leaked would be in a teardown's way.
    const [wasForced] = await Promise.all([this.#pool.end(), this.#compileAhead?.stop()]);
    if (wasForced && !this.#ending.stopping.aborted) {
      console.error(
        'A worker process has failed to exit gracefully and has been force exited. ' +
          'This is likely caused by tests leaking due to improper teardown. Try running with --detectOpenHandles to find leaks. ' +
          'Active timers can also cause this, ensure that .unref() was called on them.',
      );
    }
    await locks.leases.close();
    await this.#reportTeardowns(locks.lifecycles.failedTeardowns);
    await onEnd(this.#ending.stopping.aborted);
  }

  /** Only a failed file makes a run fail, so the config stands in as one. */
  async #reportTeardowns(failures: readonly unknown[]): Promise<void> {
    const { files, settings, bus } = this.#options;
    if (this.#ending.stopping.aborted) return failures.forEach((error) => warn(messageOf(error)));
    if (failures.length === 0 || !files[0]) return;
    const path = settings.configFile ?? join(settings.rootDir, 'jest-lanes.config');
    const test = { context: files[0].test.context, path };
    const stack = failures.map((error) => toPlainError(error).stack).join('\n\n');
    await bus.emit('test-file-start', [test]);
    await this.#report(test, { error: { message: '', stack } });
  }
}

// These two load only what the run needs, since they come before its first file.

function openPool({ files, globalConfig, context, inBand }: RunOptions, ending: Ending): Pool {
  if (inBand) {
    const { InBandPool } = require('./pool/in-band-pool') as typeof import('./pool/in-band-pool');
    return new InBandPool(globalConfig, context, ending.withoutSignals);
  }
  const { WorkerPool } = require('./pool/worker-pool') as typeof import('./pool/worker-pool');
  const tests = files.map(({ test }) => test);
  return new WorkerPool(tests, globalConfig, context);
}

function startCompileAhead(options: RunOptions): CompileAhead | undefined {
  const laneTests = options.files.filter(({ claims }) => claims.length > 0).map(({ test }) => test);
  if (options.inBand || !options.settings.compileAhead || laneTests.length === 0) return undefined;
  const { CompileAhead } = require('./pool/compile-ahead') as typeof import('./pool/compile-ahead');
  return new CompileAhead(laneTests, options);
}
