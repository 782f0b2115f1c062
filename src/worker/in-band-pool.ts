import type { FileReport } from '../file/protocol';
import { runFile } from '../file/run-file';
import { runInBand } from '../jest/stock-runner';
import type { Config, TestRunnerContext } from '../jest/types';
import type { Assignment, Pool } from './pool';

/** A pool of one, which is this process. */
export class InBandPool implements Pool {
  readonly #globalConfig: Config.GlobalConfig;
  readonly #context: TestRunnerContext;

  constructor(globalConfig: Config.GlobalConfig, context: TestRunnerContext) {
    this.#globalConfig = globalConfig;
    this.#context = context;
  }

  warmUp(): void {}

  async run(_: number, { test, plan, host }: Assignment): Promise<FileReport> {
    return runFile(await plan(1), host, test.context.config, () =>
      runInBand(test, this.#globalConfig, this.#context, (name, payload) =>
        host.report(name, payload),
      ),
    );
  }

  async end(): Promise<boolean> {
    return false;
  }
}
