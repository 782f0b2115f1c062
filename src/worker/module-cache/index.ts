/** Keeps modules' text and compiled code from one test file to the next, in the process that runs them. */
import { getHeapStatistics } from 'node:v8';
import {
  lendToRuntime,
  type ModuleStore,
  type Runtime,
  type RuntimeArguments,
} from '../../jest/runtime';
import { deferTsJestProgram } from '../../jest/ts-jest/program';
import { collectGarbage } from '../../support/garbage';
import { isInspected } from '../../support/inspector';
import { BoundedCache } from './bounded-cache';
import { CodeCache, compileCacheOfNode } from './code-cache';
import { scriptOf } from './scripts';
import { textOf } from './texts';

/** The heap that a character of source can come to take, as text, bytecode and V8's records. */
const BYTES_PER_CHARACTER = 8;
const MAX_CHARACTERS = 64_000_000;

const cache = new BoundedCache();
let onDisk: CodeCache | undefined;
let maxCharacters = Math.min(
  MAX_CHARACTERS,
  getHeapStatistics().heap_size_limit / 4 / BYTES_PER_CHARACTER,
);

const store: ModuleStore = {
  textOf: (path, read, isFixed) => textOf(cache, path, read, isFixed),
  scriptOf: (source, importer) => scriptOf(cache, source, importer, onDisk),
};

/** Until it is called again, bytecode also comes from this folder, and goes there. */
export function keepCodeIn(folder: string | null): void {
  onDisk =
    folder === null || !compileCacheOfNode || isInspected() ? undefined : new CodeCache(folder);
}

/** Caches Node's own module loading, for a worker that has all of Jest yet to load. */
export function cacheNodeModules(): void {
  if (onDisk) compileCacheOfNode?.enableCompileCache(onDisk.folder);
}

export async function saveCode(): Promise<void> {
  await onDisk?.save();
}

/** Serves the runtime of the test file that is about to run. */
export function cacheModules(runtime: Runtime, args: RuntimeArguments): void {
  deferTsJestProgram(args[0]);
  cache.trim(maxCharacters);
  if (maxCharacters > 0) lendToRuntime(runtime, args, store);
}

/**
 * Whether the heap is within `limit`, or can be brought there. The cache gives way for good before
 * it would be the reason why a worker is replaced.
 */
export function fitsInHeap(limit: number): boolean {
  const excess = (): number => getHeapStatistics().used_heap_size - limit;
  if (excess() <= 0) return true;
  if (excess() > cache.size * BYTES_PER_CHARACTER) return false;
  collectGarbage();
  if (excess() <= 0) return true;
  maxCharacters = 0;
  cache.trim(maxCharacters);
  collectGarbage();
  return excess() <= 0;
}
