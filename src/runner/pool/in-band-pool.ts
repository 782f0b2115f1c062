import { runInBand } from '../../jest/stock-runner';
import type { Config, TestRunnerContext } from '../../jest/types';
import type { FileReport } from '../../protocol/runner-worker';
import { runFile } from '../../worker/run-file';
import type { Assignment, Pool } from './pool';

type WithoutSignals = <T>(work: () => Promise<T>) => Promise<T>;

/** A pool of one, which is this process. */
export class InBandPool implements Pool {
  readonly #globalConfig: Config.GlobalConfig;
  readonly #withoutSignals: WithoutSignals;
  readonly #context: TestRunnerContext;

  constructor(
    globalConfig: Config.GlobalConfig,
    context: TestRunnerContext,
    withoutSignals: WithoutSignals,
  ) {
    this.#withoutSignals = withoutSignals;
    this.#globalConfig = globalConfig;
    this.#context = context;
  }

  warmUp(): void {}

  async run(_: number, assignment: Assignment): Promise<FileReport> {
    const { test, plan, host, signal } = assignment;
    const filePlan = await plan(1);
    const report = await this.#withoutSignals(() => {
      signal.throwIfAborted();
      return runFile(filePlan, host, signal, test.context.config, () =>
        runInBand(test, this.#globalConfig, this.#context, (name, payload) =>
          host.report(name, payload),
        ),
      );
    });
    if (signal.aborted) await assignment.killProcesses();
    return report;
  }

  async end(): Promise<boolean> {
    return false;
  }
}
