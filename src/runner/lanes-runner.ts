import { EmittingTestRunner } from '../jest/stock-runner';
import type {
  Config,
  Test,
  TestEvents,
  TestRunnerContext,
  TestRunnerOptions,
  TestWatcher,
} from '../jest/types';
import { LanesError } from '../support/messages';
import { Bus } from './bus';

class Runner extends EmittingTestRunner {
  readonly #bus = new Bus();
  readonly #inlineConfig: object | undefined;

  constructor(globalConfig: Config.GlobalConfig, context: TestRunnerContext, options?: object) {
    super(globalConfig, context);
    this.#inlineConfig = options;
  }

  on<Name extends keyof TestEvents>(
    eventName: Name,
    listener: (data: TestEvents[Name]) => void | Promise<void>,
  ): () => void {
    return this.#bus.on(eventName, listener as (data: unknown) => void | Promise<void>);
  }

  async runTests(tests: Test[], watcher: TestWatcher, options: TestRunnerOptions): Promise<void> {
    const jest = {
      tests,
      watcher,
      options,
      globalConfig: this._globalConfig,
      context: this._context,
    };
    // This is not imported at the top, since Jest transforms every module that loads together with
    // the runner.
    const { planRun } = require('./plan') as typeof import('./plan');
    const { Run } = require('./run') as typeof import('./run');
    const { ParallelRunner } = require('./parallel-runner') as typeof import('./parallel-runner');
    const { LaneRunner } = require('./lane-runner') as typeof import('./lane-runner');

    const run = new Run(await planRun(jest, this.#inlineConfig, this.#bus));
    const children = [
      [new ParallelRunner(run), run.plan.files.filter(({ claims }) => claims.length === 0)],
      [new LaneRunner(run), run.plan.files.filter(({ claims }) => claims.length > 0)],
    ] as const;
    for (const [child] of children) child.onAny((name, data) => run.forward(name, data));
    await run.around(() => Promise.all(children.map(([child, files]) => child.runTests(files))));
  }
}

/**
 * The `runner` of a Jest config. The proxy explains the mistake if it is named as `testRunner`,
 * which Jest calls as a function.
 */
export const LanesRunner = new Proxy(
  Object.defineProperty(Runner, 'name', { value: 'LanesRunner' }),
  {
    apply() {
      throw new LanesError(
        "jest-runner-lanes is a `runner`, not a `testRunner`. In your Jest config, remove testRunner and set runner: 'lanes'.",
      );
    },
  },
);
export type LanesRunner = Runner;
