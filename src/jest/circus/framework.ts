import asyncHooks from 'node:async_hooks';
import { intercept, interceptNew } from '../../support/patch';
import type { Config } from '../types';
import type { Environment } from './environment';

export function usesCircus({ testRunner }: Config.ProjectConfig): boolean {
  return (
    process.env.JEST_JASMINE !== '1' &&
    /[\\/]jest-circus[\\/](?:build[\\/])?runner\.js$/.test(testRunner)
  );
}

/**
 * Steps in between a file's environment and circus, until the returned function is called.
 * Swapping the loaded module leaves the project's config, and so Jest's cache keys, untouched.
 */
export function aroundCircus(
  { testRunner }: Config.ProjectConfig,
  around: (environment: Environment, runCircus: () => Promise<unknown>) => Promise<unknown>,
): () => void {
  const exported = require(testRunner) as object;
  const [owner, key] =
    typeof exported === 'function'
      ? [require.cache[testRunner] as object, 'exports']
      : [exported, 'default'];
  return intercept(owner, key, (call, args) =>
    around(args[2] as Environment, () => withStorageOf(() => call(...args) as Promise<unknown>)),
  );
}

/**
 * Circus makes an AsyncLocalStorage as it loads, and never disables it. Until Node 24, each one that
 * is left slows down every later promise of the process.
 */
function withStorageOf(runCircus: () => Promise<unknown>): Promise<unknown> {
  let storage: asyncHooks.AsyncLocalStorage<unknown> | undefined;
  const stopWatching = interceptNew(asyncHooks, 'AsyncLocalStorage', (made) => {
    storage ??= made as asyncHooks.AsyncLocalStorage<unknown>;
  });
  try {
    return runCircus().finally(() => storage?.disable());
  } finally {
    stopWatching();
  }
}
