import fs from 'node:fs';
import { attempt } from '../../support/errors';
import type { BoundedCache } from './bounded-cache';

// Saved at load time, since tests mock `fs`.
const { statSync } = fs;

/** Some file systems count in steps this long, so a newer file can change and keep its times. */
const TIME_STEP_MS = 2000;

interface Text {
  text: string;
  version: string;
}

/** A file's text. `read` is called unless the file is surely as it was last time. */
export function textOf(
  cache: BoundedCache,
  path: string,
  read: () => string,
  isFixed: boolean,
): string {
  const version = isFixed ? 'fixed' : versionOf(path);
  if (version === undefined) return read();
  const known = cache.get<Text>(path);
  if (known?.version === version) return known.text;
  const text = read();
  return cache.set(path, { text, version }, text.length).text;
}

function versionOf(path: string): string | undefined {
  return attempt(() => {
    // Unlike mtime, ctime cannot be set back.
    const { ino, size, mtimeMs, ctimeMs } = statSync(path);
    const isSettled = Date.now() - Math.max(mtimeMs, ctimeMs) > TIME_STEP_MS;
    return isSettled ? `${ino} ${size} ${mtimeMs} ${ctimeMs}` : undefined;
  });
}
