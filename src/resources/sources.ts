import { basename } from 'node:path';
import type { FileUsage } from '../model/recording';
import type { Settings } from '../model/settings';
import { variablesFrom } from '../model/variables';
import { unique } from '../support/collections';

/** Where a run would find a variable: in its environment, or in a .env file that the tests have read. */
export class Sources {
  readonly usedFiles: string[] = [];
  /** The tests have let such a file win over the environment. */
  overrides: boolean;
  readonly #candidates: string[];
  readonly #environment: NodeJS.ProcessEnv;
  readonly #known: readonly string[];

  constructor(
    files: readonly FileUsage[],
    environment: NodeJS.ProcessEnv,
    { envFiles, envOverride }: Settings,
  ) {
    const read = files.flatMap(({ uses }) =>
      uses.flatMap((use) => (use.kind === 'read' ? use.path : [])),
    );
    this.#candidates = unique(read).filter((path) => /(^|\.)env(\.|$)/.test(basename(path)));
    this.#environment = environment;
    this.#known = envFiles;
    this.overrides = envOverride;
  }

  /**
   * Whether a run would find this very value for the variable. If it comes from a file, that file
   * is added to `usedFiles`.
   */
  use(name: string, value: string): boolean {
    for (const overrides of unique([this.overrides, true])) {
      const gives = (more: readonly string[]): boolean =>
        variablesFrom(
          [...this.#known, ...this.usedFiles, ...more],
          this.#environment,
          overrides,
        )(name) === value;
      const added = [[], ...this.#candidates.map((path) => [path])].find(gives);
      if (!added) continue;
      this.usedFiles.push(...added);
      this.overrides = overrides;
      return true;
    }
    return false;
  }
}
