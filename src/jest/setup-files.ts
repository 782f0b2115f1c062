import type { Config } from './types';

/**
 * Jest runs `setupFiles` before an environment's `setup`, and skips `teardown` if one of them throws.
 * This puts a file ahead of them and reports such a throw, until the returned function is called.
 * The list's items stay as they are, since they are part of Jest's cache keys.
 */
export function precedeSetupFiles(
  { setupFiles }: Config.ProjectConfig,
  first: string,
  onThrow: () => void,
): () => void {
  const restore = (): void => void Reflect.deleteProperty(setupFiles, Symbol.iterator);
  if (setupFiles.length === 0) return restore;
  Object.defineProperty(setupFiles, Symbol.iterator, {
    configurable: true,
    *value(): Iterable<string> {
      let isComplete = false;
      try {
        yield first;
        yield* setupFiles.values();
        isComplete = true;
      } finally {
        if (!isComplete) onThrow();
      }
    },
  });
  return restore;
}
