/** What a test file and its Node processes and threads tell each other. Either may be blocked or killed, so they use a folder. */
import fs from 'node:fs';
import { join } from 'node:path';
import type { Slot } from '../model/claim';
import type { Recording } from '../model/recording';
import type { Watched } from '../model/settings';
import { attempt } from '../support/errors';
import type { Blame } from '../support/messages';

// Saved at load time, since tests mock these.
const { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } = fs;

/** The variable that carries the `Briefing`, as JSON. */
export const BRIEFING_VARIABLE = 'JEST_LANES_PARENT';

export interface Briefing extends Pick<Watched, 'guardedPorts' | 'types'> {
  folder: string;
  /** What the file held at the start. Later ones are in the folder. */
  slots: readonly Slot[];
  /** Only for `jest-lanes discover`. */
  recording?: { rootDir: string; whileLoading: boolean } | undefined;
}

export interface ChildReport {
  violation?: { problem: string; blame: Blame | undefined } | undefined;
  warnings: string[];
  recording?: Recording | undefined;
}

export const SLOTS = 'slots';
export const REPORT = 'report-';

/** Stores values by name. Once the test file has ended, the folder is gone and nothing more is stored. */
export class SharedFolder {
  readonly #path: string;

  constructor(path: string) {
    this.#path = path;
  }

  create(): void {
    attempt(() => mkdirSync(this.#path, { recursive: true, mode: 0o700 }));
  }

  get<T>(name: string): T | undefined {
    return attempt(() => JSON.parse(readFileSync(join(this.#path, name), 'utf8')) as T);
  }

  set(name: string, value: unknown): void {
    const draft = join(this.#path, `.${Math.random()}`);
    attempt(() => {
      writeFileSync(draft, JSON.stringify(value));
      renameSync(draft, join(this.#path, name));
    });
  }

  all<T>(prefix: string): T[] {
    const names = attempt(() => readdirSync(this.#path)) ?? [];
    return names
      .filter((name) => name.startsWith(prefix))
      .flatMap((name) => this.get<T>(name) ?? []);
  }

  remove(): void {
    if (existsSync(this.#path)) {
      attempt(() => rmSync(this.#path, { recursive: true, maxRetries: 3 }));
    }
  }
}
