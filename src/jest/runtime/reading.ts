import { isFileSystemMocked } from '../../support/builtins';
import { override } from '../../support/patch';
import type { LoadingSteps, ModuleStore } from './types';

/** `texts` is what the runtime has read so far, which it shares with the transformers. */
export function shareTexts(
  steps: LoadingSteps,
  texts: Map<string, string>,
  store: ModuleStore,
): void {
  // Jest reads each module for the transformer, which usually has the result in memory already and
  // can read the file itself if not.
  let unread: string | undefined;
  let internal: string | undefined;
  override(
    ...steps.transform,
    (transform, path: string, options?: { isInternalModule?: boolean }) => {
      internal = options?.isInternalModule ? path : undefined;
      if (internal || isFileSystemMocked()) return transform(path, options);
      unread = path;
      try {
        return transform(path, options);
      } catch (error) {
        // For a deleted file, the error has to come from the read, as it does in Jest.
        if ((error as NodeJS.ErrnoException | undefined)?.syscall === 'stat') {
          transform(path, options);
        }
        throw error;
      }
    },
  );

  // What is still read this way is JSON, and the modules of Jest itself.
  override(...steps.read, (read, path: string) => {
    const isSkipped = unread === path;
    unread = undefined;
    if (isSkipped) return undefined;
    if (isFileSystemMocked()) return read(path);
    if (!texts.has(path)) {
      texts.set(
        path,
        store.textOf(path, () => read(path) as string, internal === path),
      );
    }
    return texts.get(path);
  });
}
