import { existsSync, readFileSync, rmSync } from 'node:fs';
import { ignore } from '../../support/async';
import { warnOnce } from '../../support/messages';
import { shown } from '../../support/paths';
import { replaceFile } from './replace-file';
import { reverted } from './revert';

export interface Change {
  path: string;
  /** For the user. */
  what: string;
}

export interface Edit extends Change {
  /** It lets files run in parallel. For as long as it stays, so must the edits before it. */
  needsLanes?: boolean;
  /** None for a file that we have made. */
  before: Buffer | undefined;
  after: Buffer;
}

interface EditsOptions {
  /** Those of an earlier run. */
  made?: readonly Edit[];
  /** It only lists the edits, and touches no file. */
  isDryRun?: boolean;
  onChange?(edits: readonly Edit[]): void;
}

/** Changes to the project's files, in order. The user may be at work on the same files, and loses nothing. */
export class Edits {
  /** An edit that was to be taken back has had to stay. */
  hasLeftAny = false;
  readonly isDryRun: boolean;
  readonly #edits: Edit[];
  readonly #onChange: (edits: readonly Edit[]) => void;

  constructor({ made = [], isDryRun = false, onChange = ignore }: EditsOptions = {}) {
    this.#edits = [...made];
    this.isDryRun = isDryRun;
    this.#onChange = onChange;
  }

  /** A point to which `undo` can go back. */
  get count(): number {
    return this.#edits.length;
  }

  get changes(): Change[] {
    return this.#edits.map(({ path, what }) => ({ path, what }));
  }

  /** Writes what `make` makes of the file as it is at that very moment, if anything. */
  async edit(
    change: Omit<Edit, 'before' | 'after'>,
    make: (before: Buffer | undefined) => Buffer | undefined | Promise<Buffer | undefined>,
  ): Promise<void> {
    const before = contentOf(change.path);
    const after = await make(before);
    if (!isSame(contentOf(change.path), before)) return this.edit(change, make);
    if (!after) return;
    if (!this.isDryRun) replaceFile(change.path, after);
    this.#edits.push({ ...change, before, after });
    this.#onChange(this.#edits);
  }

  /** Takes back all but the first `count` edits, and nothing that the user has written since. It gives those that are gone. */
  undo(count = 0): Change[] {
    const undone: Change[] = [];
    for (const edit of this.#edits.slice(count).reverse()) {
      const { path, what, needsLanes } = edit;
      if (this.isDryRun || takeBack(edit)) undone.unshift({ path, what });
      else {
        this.hasLeftAny = true;
        warnOnce(
          `${shown(path)} has changed since discover edited it, so that edit stays in it: ${what}.`,
        );
        if (needsLanes) break;
      }
      this.#edits.pop();
    }
    this.#onChange(this.#edits);
    return undone;
  }
}

function takeBack({ path, before, after }: Edit): boolean {
  const now = contentOf(path);
  if (!now || isSame(now, before)) return true;
  if (!before) {
    if (now.equals(after)) rmSync(path);
    return now.equals(after);
  }
  const restored = now.equals(after) ? before : reverted(before, after, now);
  if (restored && !restored.equals(now)) replaceFile(path, restored);
  return restored !== undefined;
}

function contentOf(path: string): Buffer | undefined {
  return existsSync(path) ? readFileSync(path) : undefined;
}

function isSame(a: Buffer | undefined, b: Buffer | undefined): boolean {
  return a && b ? a.equals(b) : a === b;
}
