/** Whose copies a call is to use. The patches stay for the life of a process, and ask here each time. */
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { isFileSystemMocked } from '../../support/builtins';
import { debug } from '../../support/debug';
import { attempt } from '../../support/errors';
import { isOwnWork, runningFile, startingFile } from '../../support/own-work';
import { realPath } from '../../support/paths';
import type { Routes } from './routes';
import type { SlotCopy } from './stand-ins';

export interface User {
  routes: Routes;
  /** It has moved, copied or removed a folder that has this copy's original in it. */
  refuseAround(copy: SlotCopy, folder: string): Error | undefined;
  noteUse(): void;
}

const cwd = process.cwd.bind(process);
let running: User | undefined;
/** The users for work that a file has started, and that is still running after the file has ended. */
const ended = new WeakMap<symbol, User>();
/** Resolving a path calls `fs` itself, and those calls must not be redirected. */
let isBusy = false;

/** Pass undefined while the running file holds no copy. */
export function setRunning(user: User | undefined): void {
  running = user;
}

export function setEnded(user: User): void {
  const file = runningFile();
  if (file) ended.set(file, user);
}

/** The running file comes first, since an environment's server that an earlier one started now works for it. */
function firstAnswer<T>(ask: (user: User) => T | undefined): T | undefined {
  const file = startingFile();
  const late = file && ended.get(file);
  if ((!running && !late) || isBusy || isOwnWork() || isFileSystemMocked()) return undefined;
  isBusy = true;
  try {
    return (running && ask(running)) ?? (late && ask(late));
  } finally {
    isBusy = false;
  }
}

/** Returns undefined for a path that leads through no original. */
export function toCopy(path: string, followsLast = true): string | undefined {
  return firstAnswer((user) => {
    // A test may delete the folder that it is in.
    const own = user.routes.toCopy(path, (!isAbsolute(path) && attempt(cwd)) || '/', followsLast);
    if (!own) return undefined;
    debug.redirect?.(`${path} to ${own}`);
    user.noteUse();
    return own;
  });
}

export function toOriginal(path: string): string {
  const changed = ({ routes }: User): string | undefined => {
    const original = routes.toOriginal(path);
    return original === path ? undefined : original;
  };
  return firstAnswer(changed) ?? path;
}

/** Throws for a folder that has an original in it. */
export function checkIsNotAround(given: string): void {
  const refusal = firstAnswer((user) => {
    const folder = withRealParent(given);
    const copy = user.routes.copyWithin(folder);
    return copy && user.refuseAround(copy, folder);
  });
  if (refusal) throw refusal;
}

export function forgetFolders(): void {
  running?.routes.forgetFolders();
}

/** What acts on a whole tree does not follow a link that it is given. */
function withRealParent(given: string): string {
  const path = resolve(given);
  return join(realPath(dirname(path)), basename(path));
}
