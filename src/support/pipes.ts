import fs from 'node:fs';
import type { Readable } from 'node:stream';
import { attempt } from './errors';

// Taken now, since tests mock `fs`.
const { readSync } = fs;

/** Whether the other end has closed a pipe that carries no data. Windows tells only by an event. */
export function isAtEnd(pipe: Readable): boolean {
  if (pipe.destroyed) return true;
  return (
    attempt(() => {
      const { fd } = Reflect.get(pipe, '_handle') as { fd: number };
      return readSync(fd, Buffer.alloc(1)) === 0;
    }) ?? false
  );
}
