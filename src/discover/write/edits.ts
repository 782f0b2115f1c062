import { existsSync, readFileSync, rmSync } from 'node:fs';
import { ignore } from '../../support/async';
import { warnOnce } from '../../support/messages';
import { shown } from '../../support/paths';
import { replaceFile } from './replace-file';
import { reverted } from './revert';

export interface Change {
  path: string;
  /** A description for the user. */
  what: string;
}

export interface Edit extends Change {
  /** This edit lets files run in parallel. As long as it stays, the edits before it have to stay too. */
  needsLanes?: boolean;
  /** The earlier content, or undefined for a file that we created. */
  before: Buffer | undefined;
  after: Buffer;
}

interface EditsOptions {
  /** The edits of an earlier run. */
  made?: readonly Edit[];
  /** Only list the edits, and touch no file. */
  isDryRun?: boolean;
  onChange?(edits: readonly Edit[]): void;
}

/** Changes to the project's files, in order. The user may be at work on the same files, and loses nothing. */
export class Edits {
  /** An edit that should have been taken back had to stay. */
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

  /** Passes the file's current content to `make`, and writes the result if there is one. */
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

  /**
   * Takes back all but the first `count` edits, and keeps what the user has written since. Returns
   * the edits that were taken back.
   */
  undo(count = 0): Change[] {
    const undone: Change[] = [];
    for (const edit of this.#edits.slice(count).reverse()) {
      const { path, what, needsLanes } = edit;
      if (this.isDryRun || takeBack(edit)) undone.unshift({ path, what });
      else {
        this.hasLeftAny = true;
        warnOnce(
          `${shown(path)} has changed since discover edited it, so this edit was not undone: ${what}.`,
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
