/** The edits of each `discover --write`, kept for `--undo` where nobody commits them. */
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { readJson } from '../../config/read-file';
import { attempt, messageOf } from '../../support/errors';
import { hashOf } from '../../support/hash';
import { warnOnce } from '../../support/messages';
import { portablePath } from '../../support/paths';
import { nearestPackageFile } from '../launch/script';
import { type Edit, Edits } from './edits';
import { replaceFile } from './replace-file';

/** The path is relative to the package, and the contents are in base64. */
type StoredEdit = Omit<Edit, 'before' | 'after'> & { before?: string | undefined; after: string };

export class History {
  readonly #folder = dirname(nearestPackageFile() ?? resolve('package.json'));
  readonly #file = fileFor(this.#folder);
  /** The edits of each run, oldest first. */
  readonly #runs = (attempt(() => readJson(this.#file)) ?? []) as StoredEdit[][];
  #saving: NodeJS.Immediate | undefined;

  /** Edits are saved as they are made, so that those of a killed run can be taken back too. */
  newRun(): Edits {
    return new Edits({ onChange: (edits) => this.#saveSoon(edits) });
  }

  lastRun(): Edits | undefined {
    const made = this.#runs.pop()?.map(({ path, before, after, ...rest }) => ({
      ...rest,
      path: resolve(this.#folder, path),
      before: before === undefined ? before : Buffer.from(before, 'base64'),
      after: Buffer.from(after, 'base64'),
    }));
    return made && new Edits({ made, onChange: (edits) => this.#saveSoon(edits) });
  }

  /** Saves once for all the files that are edited in a row. */
  #saveSoon(edits: readonly Edit[]): void {
    clearImmediate(this.#saving);
    this.#saving = setImmediate(() => {
      try {
        this.#save(edits);
      } catch (error) {
        warnOnce(`--undo will not know of these edits: ${messageOf(error)}`);
      }
    });
  }

  #save(edits: readonly Edit[]): void {
    const run = edits.map(({ path, before, after, ...rest }) => ({
      ...rest,
      path: portablePath(this.#folder, path),
      before: before?.toString('base64'),
      after: after.toString('base64'),
    }));
    const runs = run.length > 0 ? [...this.#runs, run] : this.#runs;
    if (runs.length === 0) return rmSync(this.#file, { force: true });
    if (!existsSync(dirname(this.#file))) mkdirSync(dirname(this.#file), { recursive: true });
    replaceFile(this.#file, Buffer.from(JSON.stringify(runs)));
  }
}

/** In git's own folder, it outlasts an install and a move of the checkout. */
function fileFor(folder: string): string {
  const args = ['rev-parse', '--absolute-git-dir', '--show-prefix'];
  const git = spawnSync('git', args, { cwd: folder, encoding: 'utf8' });
  const [place = '', key = ''] =
    git.status === 0 ? git.stdout.split('\n') : [join(folder, 'node_modules', '.cache'), folder];
  return join(place, `jest-lanes-undo-1-${hashOf(key).slice(0, 12)}.json`);
}
