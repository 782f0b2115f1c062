import { Bus } from '../events/bus';
import { EmittingTestRunner } from '../jest/stock-runner';
import type {
  Config,
  Test,
  TestEvents,
  TestRunnerContext,
  TestRunnerOptions,
  TestWatcher,
} from '../jest/types';

/** The `runner` of a Jest config. */
export class LanesRunner extends EmittingTestRunner {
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
    // Not imported above: Jest puts whatever loads with the runner through the project's transformer.
    const { runTests } = require('./run-tests') as typeof import('./run-tests');
    await runTests({
      tests,
      watcher,
      serial: options.serial,
      globalConfig: this._globalConfig,
      context: this._context,
      inlineConfig: this.#inlineConfig,
      bus: this.#bus,
    });
  }
}
