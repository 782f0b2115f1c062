/** Copies and removes a tree. One synchronous call after another is as fast as the system's own tools. */
import fs from 'node:fs';
import { copyFile, rm } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, relative, sep } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { now } from '../../support/async';
import { debug } from '../../support/debug';
import { attempt } from '../../support/errors';
import { isInside } from '../../support/paths';
import { isWindows } from '../../support/system';
import type { SlotCopy } from './stand-ins';
import { entriesOf, withoutJournalEnding } from './tree';

/** Copying pauses after this long, since Jest's process has other slots to serve. */
const SLICE_MS = 10;
const LARGE_FILE_BYTES = 2 ** 22;
/**
 * Without this flag Node truncates the new file, which makes ext4 write it to the disk at once.
 * That takes twice as long.
 */
const NEW_FILE = fs.constants.COPYFILE_EXCL;
/**
 * A folder with more entries than this, such as the temporary folder, is not one that a program
 * reaches into with `..`.
 */
const MAX_NEIGHBOURS = 1000;

/** `from` is the original, or a template of it. A link that leads into `originals` then leads into the copy. */
export async function copyTree(
  from: string,
  to: string,
  originals: readonly string[] = [],
): Promise<void> {
  debug.copy?.(`${from} to ${to}`);
  const folders: [string, fs.Stats][] = [];
  await inSlices(entriesOf(from), ([source, stats]) => {
    const target = to + source.slice(from.length);
    if (stats.isDirectory()) {
      fs.mkdirSync(target);
      folders.push([target, stats]);
    } else if (stats.isSymbolicLink()) {
      const text = fs.readlinkSync(source);
      const original = originals.find((each) => isAbsolute(text) && isInside(each, text));
      fs.symlinkSync(original ? join(to, relative(original, text)) : text, target);
    } else if (stats.size > LARGE_FILE_BYTES) {
      return copyFile(source, target, NEW_FILE | fs.constants.COPYFILE_FICLONE).then(() =>
        keepTimes(target, stats),
      );
    } else if (stats.isFile()) {
      fs.copyFileSync(source, target, NEW_FILE);
      keepTimes(target, stats);
    }
    return undefined;
  });
  // The folders get their modes last, since one may be read-only.
  await inSlices(folders.reverse(), ([target, stats]) => {
    fs.chmodSync(target, stats.mode);
    keepTimes(target, stats);
  });
}

/**
 * Beside a copy, creates a link to everything that is beside its original, up to `top`. That makes
 * `..` work for any program.
 */
export function linkNeighbours({ originals, path }: SlotCopy, top: string): void {
  let [real, copy] = [originals.at(-1) as string, path];
  for (; copy !== top && !isWindows; [real, copy] = [dirname(real), dirname(copy)]) {
    const names = attempt(() => fs.readdirSync(dirname(real))) ?? [];
    const isPartOfIt = (name: string): boolean => withoutJournalEnding(name) === basename(real);
    for (const name of names.length > MAX_NEIGHBOURS ? [] : names) {
      if (!isPartOfIt(name)) fs.symlinkSync(join(dirname(real), name), join(dirname(copy), name));
    }
  }
}

export async function removeTree(folder: string): Promise<void> {
  const folders = [folder];
  const filesInFolders = function* (): Iterable<string> {
    for (const each of folders) {
      attempt(() => fs.chmodSync(each, 0o700));
      for (const entry of attempt(() => fs.readdirSync(each, { withFileTypes: true })) ?? []) {
        if (entry.isDirectory()) folders.push(each + sep + entry.name);
        else yield each + sep + entry.name;
      }
    }
  };
  await inSlices(filesInFolders(), (file) => attempt(() => fs.unlinkSync(file)));
  // On Windows, a virus scanner or a process that is ending may have a file open for a moment.
  await rm(folder, { recursive: true, force: true, maxRetries: 8 });
}

function keepTimes(path: string, { atimeMs, mtimeMs }: fs.Stats): void {
  fs.utimesSync(path, atimeMs / 1000, mtimeMs / 1000);
}

async function inSlices<T>(
  items: Iterable<T>,
  work: (item: T) => Promise<void> | void,
): Promise<void> {
  let sliceEnd = now() + SLICE_MS;
  for (const item of items) {
    const running = work(item);
    if (running) await running;
    if (now() < sliceEnd) continue;
    await setImmediate();
    sliceEnd = now() + SLICE_MS;
  }
}
