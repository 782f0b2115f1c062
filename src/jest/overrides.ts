/** Changes to a run of Jest from inside its process, made before Jest has loaded. */
import Module from 'node:module';
import { attempt } from '../support/errors';
import { intercept } from '../support/patch';
import type { Config } from './types';

export interface JestConfig {
  configs: Config.ProjectConfig[];
  globalConfig: Config.GlobalConfig;
}

export function isJestBin(script: string | undefined): boolean {
  const path = attempt(() => require.resolve(script ?? '')) ?? '';
  return /[\\/]jest(-cli)?[\\/]bin[\\/]jest\.js$/.test(path);
}

/** Reads the config again, as if the command had these flags too. */
export type ReadWithFlags = (flags: Partial<Config.Argv>) => Promise<JestConfig>;

/** Flags would not do: some go into each project's config, and so into the keys of the transform cache. */
export function overrideConfig(
  change: (config: JestConfig, readWith: ReadWithFlags) => Promise<JestConfig>,
): void {
  const restore = intercept(Module, '_load', (load, args) => {
    // The patch applies to the first module that asks, since tracing tools cache each module's
    // exports and do not ask again.
    if (args[0] !== 'jest-config') return load(...args);
    const exported = load(...args) as { readConfigs(...given: unknown[]): Promise<JestConfig> };
    const readConfigs = async (argv: object, ...rest: unknown[]): Promise<JestConfig> => {
      restore();
      const readWith: ReadWithFlags = (flags) =>
        exported.readConfigs({ ...argv, ...flags }, ...rest);
      const config = await readWith({});
      return { ...config, ...(await change(config, readWith)) };
    };
    return { __esModule: true, ...exported, readConfigs };
  });
}

/** Whoever asks for one of these runners gets Jest's own, and the config stays as it is. */
export function useStockRunnerFor(runners: readonly string[]): void {
  const { requireFromRunner } = require('./installation') as typeof import('./installation');
  const restore = intercept(Module, '_load', (load, args) => {
    if (!runners.includes(String(args[0]))) return load(...args);
    restore();
    return requireFromRunner('jest-runner');
  });
}
