import { dirname } from 'node:path';
import { jestConfigFolder } from '../../config/locate';
import type { Settings } from '../../model/settings';
import { groupBy, toList, unique } from '../../support/collections';
import { literal } from '../../support/globs';
import { lazy } from '../../support/lazy';
import { portablePath } from '../../support/paths';
import type { Choice } from '../choices';
import type { Suite } from '../suite';
import { addPragma } from './add-pragma';
import { configPathFor, configWith, type Rules } from './config';
import type { Edits } from './edits';
import { generatedAmong, globsFor, importsFor } from './rules';

/** From this many files and this share of the suite on, one rule is better than a pragma in each. */
const MANY_FILES = 8;
const NEARLY_ALL = 0.9;

/** Records choices in pragmas and config. */
export class Writer {
  readonly #edits: Edits;
  /** The number of edits that were made before this writer's. */
  readonly #start: number;
  readonly #suite: Suite;
  readonly #settings: Settings;
  readonly #files: readonly string[];
  readonly #onlyRules: boolean;
  readonly configPath: string;
  readonly #generated = lazy(() => generatedAmong(this.#files, dirname(this.configPath)));

  constructor(suite: Suite, settings: Settings, edits: Edits, onlyRules: boolean) {
    this.#edits = edits;
    this.#start = edits.count;
    this.#suite = suite;
    this.#settings = settings;
    this.#files = unique(suite.first.files.map(({ path }) => path));
    this.#onlyRules = onlyRules;
    this.configPath = configPathFor(settings, jestConfigFolder(suite.args));
  }

  /** Writes the choices, replacing whatever this writer has written before. */
  async write(choices: readonly Choice[]): Promise<void> {
    this.undo();
    const folder = dirname(this.configPath);
    const hasGenerated = ({ missing }: Choice): boolean =>
      missing.some((path) => this.#generated().includes(path));
    const byRule = choices.filter(
      (choice) =>
        choice.missing.length > 0 &&
        (this.#onlyRules ||
          hasGenerated(choice) ||
          choice.missing.length >= Math.max(MANY_FILES, this.#files.length * NEARLY_ALL)),
    );
    // An entry of `imports` that has not been built yet would stop a run.
    const imports = await importsFor(
      byRule.filter((choice) => !hasGenerated(choice)),
      this.#suite,
      folder,
    );
    const rulesFor = (choice: Choice, entry: Rules): Rules =>
      byRule.includes(choice) ? this.#rulesFor(choice, entry, imports.get(choice.name)) : {};
    await this.#edits.edit({ path: this.configPath, what: 'the lanes' }, () =>
      configWith(this.configPath, choices, rulesFor, this.#settings),
    );

    const claims = choices
      .filter((choice) => !byRule.includes(choice))
      .flatMap(({ name, missing }) => missing.map((path) => ({ path, name })));
    for (const [path, own] of groupBy(claims, (claim) => claim.path)) {
      const names = own.map(({ name }) => name);
      const what = 'a // @resource line';
      await this.#edits.edit({ path, what }, (before) => before && addPragma(before, names));
    }
  }

  undo(): void {
    this.#edits.undo(this.#start);
  }

  /** The test files that were given a pragma. */
  get editedTests(): string[] {
    return this.#edits.changes.map(({ path }) => path).filter((path) => this.#files.includes(path));
  }

  #rulesFor(
    { files, missing }: Choice,
    { match, imports }: Rules,
    entry: string | undefined,
  ): Rules {
    if (entry !== undefined) return { imports: [...toList(imports ?? []), entry] };
    const relative = (paths: readonly string[]): string[] =>
      paths.map((path) => portablePath(dirname(this.configPath), path)).sort();
    if (match === undefined) {
      const others = this.#files.filter((path) => !files.includes(path));
      return { match: globsFor(relative(files), relative(others)) };
    }
    const added = relative(missing).map(literal);
    const kept = toList(match).filter((glob) => !added.includes(glob.replace(/^!/, '')));
    return { match: [...kept, ...added] };
  }
}
