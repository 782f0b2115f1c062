/** Where jest-runtime reads and compiles modules. */
import { ignore } from '../../support/async';
import { ifItTakes, interceptNew, override } from '../../support/patch';
import { requireFromRunner } from '../installation';
import type { Config } from '../types';
import { shareScripts } from './compiling';
import { shareTexts } from './reading';
import type { LoadingSteps, Method, ModuleStore, Runtime, RuntimeArguments } from './types';

export type { Importer, ModuleSource, ModuleStore, Runtime, RuntimeArguments } from './types';

/**
 * Calls back when the next test file's runtime has been made, which is after its environment and
 * before its setup files, unless the returned function is called first.
 */
export function onNextRuntime(
  config: Config.ProjectConfig,
  listener: (runtime: Runtime, args: RuntimeArguments) => void,
): () => void {
  const exported = requireFromRunner<{ default?: unknown }>('jest-runtime');
  if (config.runtime || typeof exported.default !== 'function') return ignore;
  const undo = ifItTakes(() =>
    interceptNew(exported, 'default', (runtime, args) => {
      undo?.();
      listener(runtime, args as RuntimeArguments);
    }),
  );
  return undo ?? ignore;
}

/**
 * Calls back before a runtime loads the test file itself, whichever framework asks for that. The framework
 * asks how to load it first, and a patch on that is in none of the file's stacks.
 */
export function beforeTestFileLoads(runtime: object, testPath: string, listener: () => void): void {
  override(runtime, 'unstable_shouldLoadAsEsm', (ask, path: string) => {
    if (path === testPath) listener();
    return ask(path);
  });
}

/** Has a runtime take its modules from `store`. One that we do not recognise is left as it is. */
export function lendToRuntime(runtime: Runtime, args: RuntimeArguments, store: ModuleStore): void {
  const steps = stepsOf(runtime);
  if (!Object.values(steps).every(exists) || !(args[4] instanceof Map)) return;
  shareTexts(steps, args[4], store);
  shareScripts(steps, runtime, args, store);
}

export function stepsOf(runtime: Runtime): LoadingSteps {
  const { transformCache = {}, fileCache = {}, executor } = runtime;
  return executor
    ? {
        transform: [transformCache, 'transform'],
        read: [fileCache, 'readFile'],
        compile: [executor, 'compile'],
      }
    : {
        transform: [runtime, 'transformFile'],
        read: [runtime, 'readFile'],
        compile: [runtime, 'createScriptFromCode'],
      };
}

function exists([owner, name]: Method): boolean {
  return typeof Reflect.get(owner, name) === 'function';
}
