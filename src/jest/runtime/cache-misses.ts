import { existsSync } from 'node:fs';
import { override } from '../../support/patch';
import type { RuntimeArguments } from './types';

/**
 * What to do when a file is not in Jest's transform cache. Each handler returns a function to call
 * once Jest is done with the file.
 */
export interface OnMiss {
  sync(cacheFile: string): () => void;
  async(cacheFile: string): Promise<() => void>;
}

// Saved at load time, since tests mock `fs`.
const isCached = existsSync;

/** Jest reads the cache only after `onMiss` has returned, so it finds what has come in the meantime. */
export function onCacheMisses([config, , , given]: RuntimeArguments, onMiss: OnMiss): void {
  const transformer = given as object;
  const steps = ['_getFileCachePath', 'transformSource'].flatMap((name) => [name, `${name}Async`]);
  if (!config.cache || !steps.every((name) => name in transformer)) return;
  const endings = new Map<unknown, () => void>();
  const end = (path: unknown): void => {
    endings.get(path)?.();
    endings.delete(path);
  };

  override(transformer, '_getFileCachePath', (find, path, ...rest) => {
    const cacheFile = find(path, ...rest) as string;
    if (!isCached(cacheFile)) endings.set(path, onMiss.sync(cacheFile));
    return cacheFile;
  });
  override(transformer, 'transformSource', (transform, path, ...rest) => {
    try {
      return transform(path, ...rest);
    } finally {
      end(path);
    }
  });

  override(transformer, '_getFileCachePathAsync', (find, path, ...rest) =>
    (find(path, ...rest) as Promise<string>).then(async (cacheFile) => {
      if (!isCached(cacheFile)) endings.set(path, await onMiss.async(cacheFile));
      return cacheFile;
    }),
  );
  override(transformer, 'transformSourceAsync', (transform, path, ...rest) =>
    (transform(path, ...rest) as Promise<unknown>).finally(() => end(path)),
  );
}
