/** A lock between the processes of this machine, for code that cannot wait for an event. */
import fs from 'node:fs';
import { dirname } from 'node:path';
import { ignore, now } from './async';
import { attempt, codeOf } from './errors';
import { withoutMocks } from './own-work';
import { exists } from './system/process-tree';

interface Wait {
  /** When to stop waiting. The pid in a mark may belong to another process by now, so no wait is unlimited. */
  until: number;
  /** Processes of one party do not wait for each other. */
  party?: string;
}

/**
 * Takes the turn and returns a function that ends it, or returns undefined while another process
 * has it. `mark` is a file.
 */
export function tryTurn(mark: string, { until, party }: Wait): (() => void) | undefined {
  const unmark = (): void => withoutMocks(() => attempt(() => fs.rmSync(mark, { force: true })));
  return withoutMocks(() => {
    try {
      fs.mkdirSync(dirname(mark), { recursive: true });
      fs.writeFileSync(mark, `${process.pid} ${party ?? ''}`, { flag: 'wx' });
      return unmark;
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') return ignore;
    }
    // The file is empty for a moment, and is gone when its owner is done.
    const [, pid, owner] =
      /^(\d+) ?(.*)/.exec(attempt(() => fs.readFileSync(mark, 'utf8')) ?? '') ?? [];
    if (pid && !exists(Number(pid))) return unmark() ?? (now() > until ? ignore : undefined);
    if (party && owner === party) return ignore;
    return now() > until ? unmark : undefined;
  });
}
