import { basename } from 'node:path';
import type { FileUsage } from '../../model/recording';
import { variablesFrom } from '../../model/variables';
import { unique } from '../../support/collections';

/** Where a run would find a variable: in its environment, or in a .env file that the tests have read. */
export class Sources {
  readonly usedFiles: string[] = [];
  readonly #candidates: string[];
  readonly #environment: NodeJS.ProcessEnv;
  readonly #known: readonly string[];

  constructor(
    files: readonly FileUsage[],
    environment: NodeJS.ProcessEnv,
    known: readonly string[],
  ) {
    const read = files.flatMap(({ uses }) =>
      uses.flatMap((use) => (use.kind === 'read' ? use.path : [])),
    );
    this.#candidates = unique(read).filter((path) => /(^|\.)env(\.|$)/.test(basename(path)));
    this.#environment = environment;
    this.#known = known;
  }

  /** Whether it has this very value there. If so, its file is among `usedFiles` from now on. */
  use(name: string, value: string): boolean {
    const gives = (...more: string[]): boolean =>
      variablesFrom([...this.#known, ...this.usedFiles, ...more], this.#environment)(name) ===
      value;
    if (gives()) return true;
    const file = this.#candidates.find((path) => gives(path));
    if (file) this.usedFiles.push(file);
    return file !== undefined;
  }
}
