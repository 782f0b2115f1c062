import { mkdirSync, statSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import type { Limit } from '../../model/hooks';
import { ignore } from '../../support/async';
import { unique } from '../../support/collections';
import { isInside, realPath } from '../../support/paths';
import type { CopyConfig } from '../options';
import { diskLimit, warnIfLarge } from '../room';
import { copyTree, linkNeighbours, removeTree } from './copying';
import { createRunFolder, newRunFolder, removeRunFolder } from './run-folder';
import type { SlotCopy } from './stand-ins';
import { entriesOf } from './tree';

/** Even a small file takes this much of a disk. */
const BLOCK_BYTES = 4096;

type Options = Required<Pick<CopyConfig, 'copy' | 'fresh'>>;

/** The copies of one original. Their folder has one for each slot, and a template if they are made more than once. */
export class Copies {
  readonly folder: string;
  /** The original's path, with links resolved. */
  readonly original: string;
  readonly #spellings: string[];
  /** The path of a copy, relative to its slot's folder. */
  readonly #route: string;
  readonly #options: Options;
  /** The slots in use, with whether each has its copy. */
  readonly #isFilled = new Map<number, boolean>();
  #opening: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  constructor(given: string, rootDir: string, options: Options) {
    const [original, root] = [realPath(given), realPath(rootDir)];
    this.original = original;
    this.folder = newRunFolder(original);
    this.#spellings = unique([given, original]);
    this.#route = isInside(root, original) ? relative(root, original) : basename(original);
    this.#options = options;
  }

  describe(slot: number): SlotCopy {
    return { originals: this.#spellings, path: join(this.#folderOf(slot), this.#route) };
  }

  limits(resource: string): Limit[] {
    let [bytes, count] = [0, 0];
    for (const [, { size }] of this.#options.copy ? entriesOf(this.original) : []) {
      bytes += Math.ceil(size / BLOCK_BYTES) * BLOCK_BYTES;
      count++;
    }
    warnIfLarge(resource, bytes, count, 'files');
    return diskLimit(dirname(this.folder), { shared: this.#template ? bytes : 0, perSlot: bytes });
  }

  async setUp(slot: number): Promise<void> {
    await this.#closing;
    this.#isFilled.set(slot, false);
    await (this.#opening ??= this.#open().catch((error: unknown) => {
      this.#opening = undefined;
      throw error;
    }));
  }

  async reset(slot: number): Promise<void> {
    if (this.#isFilled.get(slot) && this.#options.fresh === 'run') return;
    const copy = this.describe(slot);
    const stats = statSync(this.original, { throwIfNoEntry: false });
    await removeTree(this.#folderOf(slot));
    mkdirSync(dirname(copy.path), { recursive: true });
    if (!stats?.isFile()) linkNeighbours(copy, this.#folderOf(slot));
    if (this.#options.copy) {
      await copyTree(this.#template ?? this.original, copy.path, copy.originals);
    } else if (stats?.isDirectory()) mkdirSync(copy.path);
    this.#isFilled.set(slot, true);
  }

  async tearDown(slot: number): Promise<void> {
    await removeTree(this.#folderOf(slot));
    this.#isFilled.delete(slot);
    if (this.#isFilled.size > 0) return;
    this.#opening = undefined;
    const closing = removeRunFolder(this.folder);
    this.#closing = closing.catch(ignore);
    await closing;
  }

  /** A template lets every file start from what `globalSetup` has left, whatever happens to the original later. */
  get #template(): string | undefined {
    const { copy, fresh } = this.#options;
    return copy && fresh === 'file'
      ? join(this.folder, 'template', basename(this.original))
      : undefined;
  }

  async #open(): Promise<void> {
    await createRunFolder(this.folder);
    if (!this.#template) return;
    await removeTree(dirname(this.#template));
    mkdirSync(dirname(this.#template));
    await copyTree(this.original, this.#template);
  }

  #folderOf(slot: number): string {
    return join(this.folder, String(slot));
  }
}
