/**
 * What the runner and its workers say to the shared compiler. A worker asks in the middle of a
 * `require`, where it cannot wait for an event, so they talk through files that only grow.
 */
import fs from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../jest/types';
import { attempt } from '../support/errors';
import { hashOf } from '../support/hash';

/** One entry of a project's `transform` that has ts-jest check types. */
export interface Unit {
  name: string;
  config: Config.ProjectConfig;
  /** The entry's position in `config.transform`. */
  index: number;
  /** The folder of its outputs, each of which is named by its digest. */
  store: string;
}

/** What a worker needs to know. */
export interface CompilerAddress {
  folder: string;
  transformers: string[];
  /** By the unit's name. */
  stores: Record<string, string>;
}

export interface Job {
  unit: string;
  path: string;
  isEsm: boolean;
  /** The file's text. It is absent if the file is compiled ahead, and so read from the disk. */
  text?: string;
}

export interface CompilerPlan {
  parent: number;
  units: Unit[];
  /**
   * The files to compile ahead, in the order in which the workers will need them. Absent if the
   * compiler is only to answer requests.
   */
  ahead: Job[] | undefined;
}

/** With neither an output nor an error, the worker has to compile the file itself. */
export interface Answer extends Pick<Job, 'unit' | 'path'> {
  id: string;
  output?: string;
  /** If there is an output too, only an asynchronous transform fails with this error. */
  error?: { message: string };
}

/** A file that outputs depend on. */
export interface Input {
  unit: string;
  path: string;
  /** The digest is empty for a file that was looked for and not found. */
  digest: string;
  /** An input without this list may affect every output, as a tsconfig.json or a package's types do. */
  imports?: string[];
}

interface Lines {
  plan: CompilerPlan;
  pids: number;
  requests: Job;
  answers: Answer;
  inputs: Input;
}

export function unitName(projectId: string, options: unknown): string {
  return hashOf(projectId, JSON.stringify(options ?? {})).slice(0, 16);
}

/** Jest and TypeScript each strip something from the start of a file, so the digest leaves that out. */
export function digestOf(text: string | undefined): string {
  return text === undefined ? '' : hashOf(text.replace(/^\uFEFF?(#!.*)?/, '')).slice(0, 32);
}

export function idOf({ unit, path, isEsm, text }: Job): string {
  return hashOf(unit, path, String(isEsm), digestOf(text)).slice(0, 32);
}

/** The folder of one run. Any process may add lines to its files, and each reads on from where it was. */
export class Exchange {
  readonly #folder: string;
  readonly #offsets = new Map<string, number>();

  constructor(folder: string) {
    this.#folder = folder;
  }

  add<Name extends keyof Lines>(name: Name, lines: readonly Lines[Name][]): void {
    const text = lines.map((line) => `${JSON.stringify(line)}\n`).join('');
    fs.appendFileSync(join(this.#folder, name), text);
  }

  /** The whole lines that have come since the last call. */
  news<Name extends keyof Lines>(name: Name): Lines[Name][] {
    const [path, offset = 0] = [join(this.#folder, name), this.#offsets.get(name)];
    const bytes = Buffer.alloc(
      (fs.statSync(path, { throwIfNoEntry: false })?.size ?? offset) - offset,
    );
    if (bytes.length === 0) return [];
    const descriptor = fs.openSync(path, 'r');
    fs.readSync(descriptor, bytes, 0, bytes.length, offset);
    fs.closeSync(descriptor);
    const end = bytes.lastIndexOf('\n') + 1;
    this.#offsets.set(name, offset + end);
    const lines = bytes.toString('utf8', 0, end).split('\n').slice(0, -1);
    return lines.map((line) => JSON.parse(line) as Lines[Name]);
  }

  /** True for the first process to ask. */
  isFirstTo(what: string): boolean {
    const mark = (): true => fs.writeFileSync(join(this.#folder, what), '', { flag: 'wx' }) ?? true;
    return !this.hasAnyone(what) && attempt(mark) === true;
  }

  hasAnyone(what: string): boolean {
    return fs.existsSync(join(this.#folder, what));
  }
}
