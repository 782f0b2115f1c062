import { existsSync, readFileSync, rmSync } from 'node:fs';
import { warnOnce } from '../../support/messages';
import { shown } from '../../support/paths';
import { replaceFile } from './replace-file';

export interface Change {
  path: string;
  /** For the user. */
  what: string;
}

interface Edit extends Change {
  /** None for a file that we have made. */
  before: Buffer | undefined;
  after: Buffer;
}

/** Changes to the project's files, in order. The user may be at work on the same files, and loses nothing. */
export class Edits {
  /** An edit that was to be taken back has had to stay. */
  hasLeftAny = false;
  readonly #edits: Edit[] = [];

  /** A point to which `undo` can go back. */
  get count(): number {
    return this.#edits.length;
  }

  get changes(): Change[] {
    return this.#edits.map(({ path, what }) => ({ path, what }));
  }

  /** Writes what `make` makes of the file as it is at that very moment, if anything. */
  async edit(
    { path, what }: Change,
    make: (before: Buffer | undefined) => Buffer | undefined | Promise<Buffer | undefined>,
  ): Promise<void> {
    const before = contentOf(path);
    const after = await make(before);
    if (!isSame(contentOf(path), before)) return this.edit({ path, what }, make);
    if (!after) return;
    replaceFile(path, after);
    this.#edits.push({ path, what, before, after });
  }

  /** Takes back all but the first `count` edits, and nothing that the user has written since. */
  undo(count = 0): void {
    for (const edit of this.#edits.splice(count).reverse()) {
      if (this.#undo(edit)) continue;
      this.hasLeftAny = true;
      warnOnce(
        `${shown(edit.path)} has changed since discover edited it, so that edit stays in it.`,
      );
    }
  }

  #undo({ path, ...edit }: Edit): boolean {
    const now = contentOf(path);
    if (!now || isSame(now, edit.before)) return true;
    if (!edit.before) {
      if (now.equals(edit.after)) rmSync(path);
      return now.equals(edit.after);
    }
    const restored = now.equals(edit.after) ? edit.before : without(edit.before, edit.after, now);
    if (restored && !restored.equals(now)) replaceFile(path, restored);
    return restored !== undefined;
  }
}

/** `now`, without the lines in which `after` differs from `before`. Nothing if they were changed too. */
function without(before: Buffer, after: Buffer, now: Buffer): Buffer | undefined {
  // As latin1, each byte is one character.
  const linesOf = (content: Buffer): string[] => content.toString('latin1').split(/(?<=\n)/);
  const [old, ours, lines] = [linesOf(before), linesOf(after), linesOf(now)];
  while (ours.length > 0 && old[0] === ours[0]) for (const each of [old, ours]) each.shift();
  while (ours.length > 0 && old.at(-1) === ours.at(-1)) for (const each of [old, ours]) each.pop();

  // An editor has saved its own copy over ours.
  const added = ours
    .map((line) => line.trim())
    .filter((line) => !before.includes(line, 0, 'latin1'));
  if (!added.some((line) => now.includes(line, 0, 'latin1'))) return now;
  const starts = [...lines.keys()].filter((at) =>
    ours.every((line, row) => lines[at + row] === line),
  );
  if (starts.length !== 1) return undefined;
  return Buffer.from(lines.toSpliced(starts[0] as number, ours.length, ...old).join(''), 'latin1');
}

function contentOf(path: string): Buffer | undefined {
  return existsSync(path) ? readFileSync(path) : undefined;
}

function isSame(a: Buffer | undefined, b: Buffer | undefined): boolean {
  return a && b ? a.equals(b) : a === b;
}
