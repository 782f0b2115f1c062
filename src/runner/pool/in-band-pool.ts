import { type Runner, runThrough, StockRunner } from '../../jest/runners';
import type { JestRun } from '../../jest/types';
import type { FileReport } from '../../protocol/runner-worker';
import { kindOf } from '../../resources/kinds';
import { keepCodeIn } from '../../worker/module-cache';
import { runFile } from '../../worker/run-file';
import type { Ending } from '../ending';
import type { Pool, RunArguments } from './pool';

/** A pool of one, which is this process. */
export class InBandPool implements Pool {
  readonly #jest: JestRun;
  readonly #newRunner: () => Runner;
  readonly #ending: Ending;
  #types: readonly string[] = [];

  constructor(jest: JestRun, codeFolder: string | null, ending: Ending, newRunner?: () => Runner) {
    keepCodeIn(codeFolder);
    this.#newRunner = newRunner ?? (() => new StockRunner(jest.globalConfig, jest.context));
    this.#jest = jest;
    this.#ending = ending;
  }

  warmUp(): void {}

  async run(...[holder, api, plan]: RunArguments): Promise<FileReport> {
    const { test } = holder.file.job;
    const filePlan = await plan();
    this.#types = filePlan.types;
    const report = await this.#ending.withoutSignals(async () => {
      holder.stopping.throwIfAborted();
      return runFile(filePlan, api, holder.stopping, test.context.config, () =>
        runThrough(this.#newRunner(), test, this.#jest.watcher.isWatchMode(), api.report),
      );
    });
    if (holder.stopping.aborted) await holder.killProcesses();
    return report;
  }

  async end(): Promise<boolean> {
    // A worker's connections end with the worker. In band, they have to be closed before the teardown.
    for (const type of this.#types) kindOf(type)?.disconnect?.();
    return false;
  }
}
