import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { type Answer, digestOf, type Input } from '../../protocol/compiler';
import { getOrCreate } from '../../support/collections';
import { debug } from '../../support/debug';
import { attempt } from '../../support/errors';
import { randomId } from '../../support/hash';
import { readText } from '../../support/text';

/** A file of another format version is not read, which costs only a cold run. */
const FILE = 'memo-1.json';

/** What the shared compiler has answered for one unit in earlier runs, and on which files each answer rests. */
export class Memo {
  readonly #folder: string;
  readonly #answers = new Map<string, Answer>();
  /** The inputs that may affect every answer. */
  readonly #general = new Map<string, Input>();
  readonly #modules = new Map<string, Input>();
  #hasChanged = false;

  /** Keeps only the answers whose input files are all unchanged. */
  constructor(folder: string) {
    this.#folder = folder;
    attempt(() => {
      const saved = JSON.parse(readFileSync(join(folder, FILE), 'utf8')) as {
        inputs: Input[];
        answers: Answer[];
      };
      const outputs = new Set(readdirSync(folder));
      this.add(
        saved.inputs,
        saved.answers.filter(({ output = '' }) => outputs.has(output)),
      );
    });
    this.#hasChanged = false;
    this.#forget(this.#inputs.filter(({ path, digest }) => digestOf(textOf(path)) !== digest));
  }

  get answers(): Answer[] {
    return [...this.#answers.values()];
  }

  add(inputs: readonly Input[], answers: readonly Answer[]): void {
    // A file may have changed since this run began, or between the looks of two compilers.
    const hasDiffered = inputs.filter((input) => {
      const known = this.#like(input).get(input.path);
      this.#like(input).set(input.path, input);
      return known && known.digest !== input.digest;
    });
    for (const answer of answers) {
      if (answer.output && !answer.error) this.#answers.set(answer.id, answer);
    }
    this.#hasChanged ||= answers.length > 0;
    this.#forget(hasDiffered);
  }

  /** Saves atomically, since other runs may share the cache. */
  save(): void {
    if (!this.#hasChanged) return;
    const draft = join(this.#folder, randomId());
    mkdirSync(this.#folder, { recursive: true });
    writeFileSync(draft, JSON.stringify({ inputs: this.#inputs, answers: this.answers }));
    renameSync(draft, join(this.#folder, FILE));
  }

  get #inputs(): Input[] {
    return [...this.#general.values(), ...this.#modules.values()];
  }

  #like({ imports }: Input): Map<string, Input> {
    return imports ? this.#modules : this.#general;
  }

  /** Forgets these inputs, and everything that depends on them. */
  #forget(changed: readonly Input[]): void {
    if (changed.length === 0) return;
    this.#hasChanged = true;
    debug.compile?.(`changed: ${changed.map(({ path }) => path).join(', ')}`);
    const importers = new Map<string, string[]>();
    for (const { path, imports = [] } of this.#modules.values()) {
      for (const imported of imports) getOrCreate(importers, imported, () => []).push(path);
    }
    const stale = new Set(changed.map(({ path }) => path));
    for (const path of stale) for (const importer of importers.get(path) ?? []) stale.add(importer);

    if ([...stale].some((path) => this.#general.has(path))) {
      for (const all of [this.#answers, this.#general, this.#modules]) all.clear();
    }
    for (const path of stale) this.#modules.delete(path);
    for (const { id, path } of this.answers) if (stale.has(path)) this.#answers.delete(id);
  }
}

function textOf(path: string): string | undefined {
  return existsSync(path) ? attempt(() => readText(path)) : undefined;
}
