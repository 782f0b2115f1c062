/** Keeps two workers from compiling the same file: one does it, and the other reads the result from Jest's cache. */
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RuntimeArguments } from '../../jest/runtime';
import { onCacheMisses } from '../../jest/runtime/cache-misses';
import { block, ignore, now } from '../../support/async';
import { withoutMocks } from '../../support/own-work';
import { tryTurn } from '../../support/turns';

const POLL_MS = 1;
/** A mark may come from a cache that was restored, and name a process that has nothing to do with it. */
const LONGEST_WAIT_MS = 5000;

export function compileEachFileOnce(args: RuntimeArguments): void {
  onCacheMisses(args, {
    sync(cacheFile) {
      for (const since = now(); ; block(POLL_MS)) {
        const end = turnFor(cacheFile, since);
        if (end) return end;
      }
    },
    async async(cacheFile) {
      for (const since = now(); ; await sleep(POLL_MS)) {
        const end = turnFor(cacheFile, since);
        if (end) return end;
      }
    },
  });
}

/**
 * Takes the turn and returns a function that ends it, or returns undefined while another worker is
 * compiling the file.
 */
function turnFor(cacheFile: string, since: number): (() => void) | undefined {
  if (withoutMocks(() => fs.existsSync(cacheFile))) return ignore;
  return tryTurn(`${cacheFile}.compiling`, { until: since + LONGEST_WAIT_MS });
}
