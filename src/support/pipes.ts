import fs from 'node:fs';
import type { Readable } from 'node:stream';
import { attempt } from './errors';

// Saved at load time, since tests mock `fs`.
const { readSync } = fs;

/** Whether the other end has closed a pipe that carries no data. Windows tells only by an event. */
export function isAtEnd(pipe: Readable): boolean {
  const handle = Reflect.get(pipe, '_handle') as { fd: number };
  return pipe.destroyed || attempt(() => readSync(handle.fd, Buffer.alloc(1))) === 0;
}
