import { join } from 'node:path';
import { hasOwnSequencer } from '../jest/project';
import type { Outcome } from '../jest/types';
import type { EventName, LanesEvents } from '../model/events';
import { IN_WORKERS_VARIABLE } from '../model/recording';
import { resourceOf, watchedIn } from '../model/settings';
import type { FilePlan } from '../protocol/runner-worker';
import { outOfStacks } from '../support/async';
import { debug } from '../support/debug';
import { messageOf, toPlainError } from '../support/errors';
import { warn } from '../support/messages';
import { asOwnWork } from '../support/own-work';
import { startCompileAhead, startSharedCompiler } from './compiling';
import type { CompileAhead } from './compiling/compile-ahead';
import type { SharedCompiler } from './compiling/shared-compiler';
import { Ending } from './ending';
import { Dispatcher } from './holding/dispatcher';
import type { Plan } from './plan';
import { codeFolderOf } from './pool/code-folder';
import type { Pool } from './pool/pool';
import { recordTimeline, type Timeline } from './report/timeline';
import type { TestFile } from './test-file';

/** What the two child runners share, and what comes before and after their files. */
export class Run {
  readonly plan: Plan;
  readonly forEveryFile: Omit<FilePlan, 'name' | 'grant' | 'locking'>;
  readonly pool: Pool;
  readonly compileAhead: CompileAhead | undefined;
  readonly dispatcher: Dispatcher<TestFile>;
  readonly #workers: number;
  readonly #ending: Ending;
  readonly #compiler: SharedCompiler | undefined;

  constructor(plan: Plan) {
    const { files, settings, inBand, jest } = plan;
    this.plan = plan;
    this.#workers = inBand ? 1 : jest.globalConfig.maxWorkers;
    this.#ending = new Ending(jest.globalConfig, jest.watcher);
    this.forEveryFile = {
      ...watchedIn(settings),
      record: plan.logUsage !== undefined,
      moduleCache: settings.moduleCache,
      compilesOnce: settings.sharedCompiler && !inBand,
      showsOpenHandles: jest.globalConfig.detectOpenHandles,
      childRunner: plan.ownRunner?.info,
    };
    this.#compiler = startSharedCompiler(plan, this.#workers);
    this.pool = openPool(plan, this.#ending, this.#compiler);
    this.compileAhead = startCompileAhead(plan, this.#compiler);
    this.dispatcher = new Dispatcher(files, {
      workers: this.#workers,
      capacityOf: (resource) => resourceOf(settings, resource).capacity,
      keepsOrder: hasOwnSequencer(jest.globalConfig),
      stopping: this.#ending.stopping,
      onSpare: (workers) => this.compileAhead?.offer(workers),
    });
  }

  /** Passes a child runner's event on to the bus, and so to Jest. */
  async forward(name: EventName, data: LanesEvents[EventName]): Promise<void> {
    const { bus, inBand } = this.plan;
    const emit = (): Promise<void> => outOfStacks(bus.emit(name, data as never));
    if (name !== 'test-file-success' && name !== 'test-file-failure') return emit();
    const [, ended] = data as LanesEvents[typeof name];
    const delivery = this.#ending.report(
      (name === 'test-file-success' ? { result: ended } : { error: ended }) as Outcome,
      emit,
    );
    // As in the stock runner, a worker does not wait for the reporters.
    if (inBand) await delivery;
  }

  /** Announces the run, and winds it down however `runFiles` ends. */
  async around(runFiles: () => Promise<unknown>): Promise<void> {
    const { files, settings, inBand, bus, jest } = this.plan;
    const timeline = recordTimeline(bus, { workers: this.#workers, inBand }, jest.globalConfig);
    const announced = files.map(({ test, claims, isolated }) => ({
      testPath: test.path,
      claims,
      isolated,
    }));
    await bus.emit('run:start', { workers: this.#workers, files: announced });
    for (const { testPath, claims } of announced) {
      for (const { resource, mode } of claims) {
        debug.wait?.(`${testPath}, to ${mode} "${resource}", is queued in this run`);
        void bus.emit('lane:queued', { resource, mode, testPath });
      }
    }
    const needsCleanUp =
      files.some(({ claims }) => claims.length > 0) ||
      settings.plugins.length > 0 ||
      [...settings.resources.values()].some(({ teardown }) => teardown);
    await this.#ending.after(
      () => runFiles().finally(() => asOwnWork(() => this.#windDown(timeline))),
      needsCleanUp,
    );
  }

  async #windDown(timeline: () => Timeline): Promise<void> {
    const { stopping } = this.#ending;
    // The workers end first, since a connection that a test leaked would be in a teardown's way.
    const [wasForced] = await Promise.all([
      this.pool.end(),
      this.compileAhead?.stop(),
      this.#compiler?.end(),
    ]);
    if (wasForced && !stopping.aborted) {
      console.error(
        'A worker process has failed to exit gracefully and has been force exited. ' +
          'This is likely caused by tests leaking due to improper teardown. Try running with --detectOpenHandles to find leaks. ' +
          'Active timers can also cause this, ensure that .unref() was called on them.',
      );
    }
    await this.#reportFailures(await this.plan.slots.close());
    await this.plan.bus.emit('run:end', { interrupted: stopping.aborted });
    await this.plan.plugins?.end();
    // The runs that `discover` makes write no reports.
    if (this.plan.logUsage || process.env[IN_WORKERS_VARIABLE]) return;
    const { writeReports } =
      require('./report/write-reports') as typeof import('./report/write-reports');
    writeReports(timeline(), this.plan.settings, stopping.aborted);
  }

  /** Only a failed file makes a Jest run fail, so these failures are reported under the config file's name. */
  async #reportFailures(failures: readonly unknown[]): Promise<void> {
    const { files, settings } = this.plan;
    if (this.#ending.stopping.aborted) return failures.forEach((error) => warn(messageOf(error)));
    if (failures.length === 0 || !files[0]) return;
    const path = settings.configFile ?? join(settings.rootDir, 'jest-lanes.config');
    const test = { context: files[0].test.context, path };
    const errors = failures.map(toPlainError);
    const stack = errors.map((error) => error.stack).join('\n\n');
    await this.forward('test-file-start', [test]);
    await this.forward('test-file-failure', [test, { ...errors[0], message: '', stack }]);
  }
}

/** It loads only what the run needs, since it comes before the first file. */
function openPool(plan: Plan, ending: Ending, compiler: SharedCompiler | undefined): Pool {
  const { jest, inBand, ownRunner } = plan;
  if (inBand) {
    const { InBandPool } = require('./pool/in-band-pool') as typeof import('./pool/in-band-pool');
    return new InBandPool(jest, codeFolderOf(plan), ending, ownRunner?.create);
  }
  const { WorkerPool } = require('./pool/worker-pool') as typeof import('./pool/worker-pool');
  return new WorkerPool(jest, codeFolderOf(plan), compiler?.address ?? null);
}
