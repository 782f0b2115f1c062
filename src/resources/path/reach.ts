import { existsSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import type { Slot } from '../../model/claim';
import { now } from '../../support/async';
import { attempt } from '../../support/errors';
import { lazy } from '../../support/lazy';
import { shown } from '../../support/paths';
import { startFolder } from '../../support/start';
import type { Command } from '../../watch/processes';
import { type HolderView, type Reach, refuseUse } from '../kind';
import { redirectFs } from './fs';
import { Routes } from './routes';
import { redirectSqlite } from './sqlite';
import { copyIn, type SlotCopy } from './stand-ins';
import { setEnded, setRunning, toCopy, type User } from './users';
import { redirectWorkingFolder } from './working-folder';

const MAX_SETTLING_MS = 2000;
// Saved at load time, since tests mock these.
const [sleep, cwd] = [setTimeout, process.cwd.bind(process)];

type SlotWithCopy = Slot & { copy: SlotCopy };

/** A module may keep a function of `fs` from before a claim, or from an earlier file. So the patches come first, and stay. */
export const patchProcess = lazy(() => {
  redirectFs();
  redirectSqlite();
  redirectWorkingFolder();
});

/** Sends a holder's use of a file or a folder to its slot's copy. */
export class CopyReach implements Reach, User {
  routes = new Routes([]);
  readonly #holder: HolderView;
  #held: SlotWithCopy[] = [];
  #hasUsed = false;

  constructor(holder: HolderView) {
    this.#holder = holder;
    if (holder.mayHold('path')) patchProcess();
  }

  enter(): void {
    this.#held = this.#holder.slots().flatMap((slot) => {
      const copy = copyIn(slot.standIns);
      return copy ? { ...slot, copy } : [];
    });
    this.#use(this.#held.map(({ copy }) => copy));
  }

  /** Work that nobody awaits, such as emptying the folder, gets the time to end on the copy. */
  async settle(): Promise<void> {
    const isAtWork = (): boolean =>
      process.getActiveResourcesInfo().some((name) => /^(FSReq|CloseReq)/.test(name));
    for (
      const deadline = now() + MAX_SETTLING_MS;
      this.#hasUsed && isAtWork() && now() < deadline;
    ) {
      await sleep(1);
    }
  }

  leave(): void {
    this.enter();
  }

  /**
   * By the time that late work arrives, the copy may belong to another file. So that work is sent
   * to an empty place.
   */
  end(): void {
    this.#use([]);
    if (this.#held.length === 0) return;
    const { warn } = this.#holder;
    const names = this.#held.map(({ resource }) => `"${resource}"`).join(' or ');
    setEnded({
      routes: new Routes(this.#held.map(({ copy }) => ({ ...copy, path: `${copy.path}.ended` }))),
      refuseAround: () => new Error(`jest-lanes: The file that held ${names} has ended.`),
      noteUse: () =>
        warn(
          `has ended, but something that it started still uses ${names}, and now finds it empty. Await that work before the test ends.`,
        ),
    });
  }

  noteUse(): void {
    this.#hasUsed = true;
  }

  refuseAround(copy: SlotCopy, folder: string): Error | undefined {
    return refuseUse(
      this.#holder,
      this.#held.find((slot) => slot.copy === copy) as Slot,
      `moved, copied or removed ${shown(folder) || '.'}, which contains the original. Make that folder the resource's path`,
    );
  }

  command({ program, words, cwd: folder }: Command): void {
    // A relative path starts from the copy there.
    const isInCopy = toCopy(folder ?? '.') !== undefined;
    const word = words.find(
      (each) => (!isInCopy || isAbsolute(each)) && toCopy(resolve(folder ?? '', each)),
    );
    if (word === undefined) return;
    this.#holder.warn(
      `is starting "${program}" on ${shown(resolve(folder ?? '', word))}. The runner can't redirect other programs, so pass it the slot's {path} through env.`,
    );
  }

  #use(copies: readonly SlotCopy[]): void {
    const [before, folder] = [this.routes, attempt(cwd) ?? startFolder];
    this.routes = new Routes(copies);
    setRunning(copies.length > 0 ? this : undefined);
    // The process must not stay in a copy that is no longer its own.
    const original = before.toOriginal(folder);
    if (original === this.routes.toOriginal(folder)) return;
    process.chdir(existsSync(original) ? original : startFolder);
  }
}
