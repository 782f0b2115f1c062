import { ifItTakes, intercept } from '../../support/patch';
import type { Config } from '../types';
import type { Environment } from './environment';

export function usesCircus({ testRunner }: Config.ProjectConfig): boolean {
  return (
    process.env.JEST_JASMINE !== '1' &&
    /[\\/]jest-circus[\\/](?:build[\\/])?runner\.js$/.test(testRunner)
  );
}

/**
 * Steps in between a file's environment and circus, until the returned function is called. Returns
 * undefined if that cannot be done. Swapping the loaded module leaves the project's config, and so
 * Jest's cache keys, untouched.
 */
export function aroundCircus(
  { testRunner }: Config.ProjectConfig,
  around: (environment: Environment, runCircus: () => Promise<unknown>) => Promise<unknown>,
): (() => void) | undefined {
  const exported = require(testRunner) as object;
  const [owner, key] =
    typeof exported === 'function'
      ? [require.cache[testRunner] as object, 'exports']
      : [exported, 'default'];
  return ifItTakes(() =>
    intercept(owner, key, (call, args) =>
      around(args[2] as Environment, () => call(...args) as Promise<unknown>),
    ),
  );
}
