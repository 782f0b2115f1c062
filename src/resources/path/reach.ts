import { resolve, sep } from 'node:path';
import type { Slot, SlotCopy } from '../../model/claim';
import { isOwnWork } from '../../support/own-work';
import { shown } from '../../support/paths';
import { foldedPath } from '../../support/system';
import type { Command } from '../../watch/processes';
import { type Holding, type Reach, refuseUse } from '../kind';
import { type PathMap, redirectFs } from './fs';
import { redirectSqlite } from './sqlite';

/** What may follow the original in a path that is part of it: SQLite keeps its journal beside the database. */
const PART = /^($|[\\/]|-(wal|shm|journal)$)/;

type Holds = Slot & { copy: SlotCopy };

/** Leads what a holder does with a file or a folder to its slot's copy. */
export class CopyReach implements Reach, PathMap {
  readonly #holding: Holding;
  readonly #undo: (() => void)[];
  #held: Holds[] = [];

  /** A module may keep a function of `fs` from before a test's claim, so the patches come first. */
  constructor(holding: Holding) {
    this.#holding = holding;
    this.#undo = holding.mayHold('path') ? [redirectFs(this), redirectSqlite(this)] : [];
  }

  enter(): void {
    this.#held = this.#holding.slots().filter((slot): slot is Holds => slot.copy !== undefined);
  }

  leave(): void {
    this.enter();
  }

  end(): void {
    for (const undo of this.#undo) undo();
  }

  toCopy(given: string): string | undefined {
    if (this.#held.length === 0 || isOwnWork()) return undefined;
    // Node's own code passes on such a path on Windows.
    const path = resolve(given.replace(/^\\\\\?\\(?=\w:)/, ''));
    for (const { copy } of this.#held) {
      const original = copy.originals.find((each) => isPartOf(each, path));
      if (original) return copy.path + path.slice(original.length);
    }
    return undefined;
  }

  toOriginal(path: string): string {
    const { copy } = this.#held.find((slot) => isPartOf(slot.copy.path, path)) ?? {};
    return copy ? copy.originals.at(-1) + path.slice(copy.path.length) : path;
  }

  checkIsNotAround(given: string): void {
    if (this.#held.length === 0 || isOwnWork()) return;
    const folder = resolve(given) + sep;
    const slot = this.#held.find(({ copy }) =>
      copy.originals.some((each) => foldedPath(each).startsWith(foldedPath(folder))),
    );
    const refusal =
      slot &&
      refuseUse(
        this.#holding,
        slot,
        `moved, copied or removed ${shown(folder) || '.'}, which has the original in it. Make that folder the resource's path`,
      );
    if (refusal) throw refusal;
  }

  command({ program, words }: Command): void {
    const word = words.find((each) => this.toCopy(each));
    if (word === undefined) return;
    this.#holding.warn(
      `is starting "${program}" on ${shown(resolve(word))}. Nothing keeps another program off the original, so give it the slot's {path} through env.`,
    );
  }
}

function isPartOf(original: string, path: string): boolean {
  return (
    foldedPath(path).startsWith(foldedPath(original)) && PART.test(path.slice(original.length))
  );
}
