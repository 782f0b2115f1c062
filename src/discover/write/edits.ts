import {
  chmodSync,
  existsSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';

/** Changes to the project's files, which can all be taken back. No file is ever half written. */
export class Edits {
  readonly #originals = new Map<string, Buffer | undefined>();

  get paths(): string[] {
    return [...this.#originals.keys()];
  }

  write(path: string, content: Buffer | string): void {
    if (!this.#originals.has(path)) {
      this.#originals.set(path, existsSync(path) ? readFileSync(path) : undefined);
    }
    replace(path, content);
  }

  undo(paths = this.paths): void {
    for (const path of paths) {
      const original = this.#originals.get(path);
      if (original) replace(path, original);
      else if (this.#originals.has(path)) rmSync(path, { force: true });
      this.#originals.delete(path);
    }
  }
}

function replace(path: string, content: Buffer | string): void {
  const target = existsSync(path) ? realpathSync(path) : path;
  const draft = `${target}.${process.pid}.tmp`;
  try {
    writeFileSync(draft, content);
    if (existsSync(target)) chmodSync(draft, statSync(target).mode);
    renameSync(draft, target);
  } finally {
    rmSync(draft, { force: true });
  }
}
