import fs from 'node:fs';
import { dirname, isAbsolute, parse, resolve, sep } from 'node:path';
import { attempt } from '../../support/errors';
import { foldedPath } from '../../support/system';
import type { SlotCopy } from './stand-ins';

// Saved at load time, since tests mock these.
const { lstatSync, readlinkSync } = fs;

/** What may follow the original in a path that is part of it: SQLite keeps its journal beside the database, and some drivers a lock. */
const PART = /^($|[\\/]|(-wal|-shm|-journal|\.lock)$)/;
const MAX_LINKS = 40;

/** Where a path leads for somebody who has these copies in place of their originals. */
export class Routes {
  readonly copies: readonly SlotCopy[];
  /** Folders outside the copies that are known to be no links. */
  readonly #plainFolders = new Set<string>();

  constructor(copies: readonly SlotCopy[]) {
    this.copies = copies;
  }

  /**
   * Follows links as the system would if the copies were where their originals are. Returns
   * undefined if the path touches no original, so that it can stay as it was given.
   */
  toCopy(given: string, realCwd: string, followsLast: boolean): string | undefined {
    const cwd = this.toOriginal(realCwd);
    let isLed = cwd !== realCwd && !isAbsolute(given);
    // Node's own code passes on such a path on Windows.
    let path = resolve(cwd, given.replace(/^\\\\\?\\(?=\w:)/, ''));
    const ending = given.endsWith(sep) ? sep : '';
    for (let [links, at] = [0, parse(path).root.length]; links < MAX_LINKS;) {
      const next = path.indexOf(sep, at);
      const end = next < 0 ? path.length : next;
      const part = path.slice(0, end);
      const inCopy = this.#plainFolders.has(part) ? undefined : this.#inCopy(part);
      isLed ||= inCopy !== undefined;
      const target = next >= 0 || followsLast || ending ? this.#linkAt(part, inCopy) : undefined;
      if (target === undefined && next < 0) return isLed ? (inCopy ?? part) + ending : undefined;
      if (target === undefined) at = end + 1;
      else {
        // The original may itself be named through a link, and its own links start from where it really is.
        path = resolve(dirname(inCopy ? this.toOriginal(inCopy) : part), target) + path.slice(end);
        [links, at] = [links + 1, parse(path).root.length];
      }
    }
    return undefined;
  }

  toOriginal(path: string): string {
    const copy = this.copies.find((each) => isPartOf(each.path, path));
    return copy ? copy.originals.at(-1) + path.slice(copy.path.length) : path;
  }

  /** The copy whose original is somewhere in that folder. */
  copyWithin(folder: string): SlotCopy | undefined {
    const start = foldedPath(folder + sep);
    return this.copies.find(({ originals }) =>
      originals.some((each) => foldedPath(each).startsWith(start)),
    );
  }

  /** A link may have taken the place of a folder. */
  forgetFolders(): void {
    this.#plainFolders.clear();
  }

  #inCopy(path: string): string | undefined {
    for (const copy of this.copies) {
      const original = copy.originals.find((each) => isPartOf(each, path));
      if (original) return copy.path + path.slice(original.length);
    }
    return undefined;
  }

  #linkAt(part: string, inCopy: string | undefined): string | undefined {
    if (this.#plainFolders.has(part)) return undefined;
    const stats = attempt(() => lstatSync(inCopy ?? part, { throwIfNoEntry: false }));
    if (!inCopy && stats?.isDirectory()) this.#plainFolders.add(part);
    return stats?.isSymbolicLink() ? attempt(() => readlinkSync(inCopy ?? part)) : undefined;
  }
}

export function isPartOf(original: string, path: string): boolean {
  return (
    foldedPath(path).startsWith(foldedPath(original)) && PART.test(path.slice(original.length))
  );
}
