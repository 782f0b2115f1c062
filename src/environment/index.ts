import { asOwnWork } from '../common/own-work';
import type { Environment } from '../jest/circus';
import { precedeSetupFiles } from '../jest/setup-files';
import { UNDER_RUNNER } from '../protocol/worker-sandbox';
import { ignore } from '../support/async';
import { lazy } from '../support/lazy';
import type { Configs, Stay } from './stay';

const APPLIED = Symbol.for('jest-runner-lanes.withLanes');
const ENTER = Symbol.for('jest-runner-lanes.enter');

interface Lifecycle {
  setup(): Promise<void>;
  teardown(): Promise<void>;
}

type EnvironmentClass = new (...args: never[]) => Lifecycle;

/** Makes pragmas, file names, `locked` and `useResource` work under any runner. A file waits on its worker. */
export function withLanes<Class extends EnvironmentClass>(Base: Class): Class {
  if (typeof Base !== 'function') {
    throw new TypeError(
      "jest-lanes: withLanes needs an environment class, such as require('jest-environment-node').TestEnvironment.",
    );
  }
  if (APPLIED in Base) return Base;
  const Typed = Base as unknown as new (
    configs: Configs,
    context: { testPath: string },
  ) => Environment & Lifecycle;

  return class LanesEnvironment extends Typed {
    static readonly [APPLIED] = true;
    readonly #enter: () => Promise<Stay | undefined> = async () => undefined;
    readonly #restoreSetupFiles: () => void = ignore;
    #stay: Stay | undefined;

    constructor(configs: Configs, context: { testPath: string }) {
      super(configs, context);
      if (UNDER_RUNNER in process) return;
      this.#enter = lazy(async () => {
        const { beginStay } = require('./stay') as typeof import('./stay');
        return (this.#stay = await asOwnWork(() => beginStay(this, context.testPath, configs)));
      });
      Object.defineProperty(this.global, ENTER, { value: this.#enter, configurable: true });
      this.#restoreSetupFiles = precedeSetupFiles(
        configs.projectConfig,
        require.resolve('../sandbox/first-setup-file'),
        () => {
          this.#leave().catch(ignore);
        },
      );
    }

    override async setup(): Promise<void> {
      this.#restoreSetupFiles();
      const stay = await this.#enter();
      await super.setup();
      stay?.attach();
    }

    override async teardown(): Promise<void> {
      try {
        await super.teardown();
      } finally {
        await this.#leave();
      }
    }

    async #leave(): Promise<void> {
      const stay = this.#stay;
      this.#stay = undefined;
      this.#restoreSetupFiles();
      await stay?.end();
    }
  } as unknown as Class;
}
