/** Keeps two workers from compiling the same file: one does it, and the other reads the result from Jest's cache. */
import fs from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RuntimeArguments } from '../../jest/runtime';
import { onCacheMisses } from '../../jest/runtime/cache-misses';
import { block, ignore, now } from '../../support/async';
import { attempt, codeOf } from '../../support/errors';
import { withoutMocks } from '../../support/own-work';
import { exists } from '../../support/system/process-tree';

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

/** Nothing while another worker is compiling it. Otherwise, what ends this one's turn. */
function turnFor(cacheFile: string, since: number): (() => void) | undefined {
  const mark = `${cacheFile}.compiling`;
  const unmark = (): void => withoutMocks(() => attempt(() => fs.rmSync(mark, { force: true })));
  return withoutMocks(() => {
    if (fs.existsSync(cacheFile)) return ignore;
    try {
      fs.mkdirSync(dirname(mark), { recursive: true });
      fs.writeFileSync(mark, String(process.pid), { flag: 'wx' });
      return unmark;
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') return ignore;
    }
    // It is empty for a moment, and gone when its owner is done.
    const owner = Number(attempt(() => fs.readFileSync(mark, 'utf8')));
    const isAbandoned = (owner > 0 && !exists(owner)) || now() - since > LONGEST_WAIT_MS;
    return isAbandoned ? unmark : undefined;
  });
}
