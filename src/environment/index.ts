import { allowSecondTeardown, type Environment } from '../jest/circus/environment';
import { precedeSetupFiles } from '../jest/setup-files';
import { ignore } from '../support/async';
import { dropError } from '../support/errors';
import { lazy } from '../support/lazy';
import { asOwnWork } from '../support/own-work';
import { UNDER_RUNNER } from '../worker/under-runner';
import type { Configs, holdFile } from './hold-file';

const APPLIED = Symbol.for('jest-runner-lanes.withLanes');
const ENTER = Symbol.for('jest-runner-lanes.enter');

type LockedFile = Awaited<ReturnType<typeof holdFile>>;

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
    readonly #enter: () => Promise<LockedFile | undefined> = async () => undefined;
    readonly #restoreSetupFiles: () => void = ignore;
    #held: LockedFile | undefined;

    constructor(configs: Configs, context: { testPath: string }) {
      super(configs, context);
      if (UNDER_RUNNER in process) return;
      this.#enter = lazy(async () => {
        const { holdFile } = require('./hold-file') as typeof import('./hold-file');
        return (this.#held = await asOwnWork(() => holdFile(this, context.testPath, configs)));
      });
      Object.defineProperty(this.global, ENTER, { value: this.#enter, configurable: true });
      this.#restoreSetupFiles = precedeSetupFiles(
        configs.projectConfig,
        require.resolve('../sandbox/first-setup-file'),
        () => {
          this.#leave().catch(dropError);
        },
      );
    }

    override async setup(): Promise<void> {
      this.#restoreSetupFiles();
      const held = await this.#enter();
      await super.setup();
      held?.attach();
    }

    override async teardown(): Promise<void> {
      try {
        await super.teardown();
      } finally {
        await this.#leave();
      }
    }

    async #leave(): Promise<void> {
      const held = this.#held;
      this.#held = undefined;
      this.#restoreSetupFiles();
      try {
        await held?.end();
      } catch (error) {
        allowSecondTeardown(this);
        throw error;
      }
    }
  } as unknown as Class;
}
