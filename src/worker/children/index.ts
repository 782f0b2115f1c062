import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Slot } from '../../model/claim';
import {
  type Briefing,
  type ChildReport,
  REPORT,
  SharedFolder,
  SLOTS,
} from '../../protocol/worker-child';
import type { Notes } from '../../resources/kind';
import { randomId } from '../../support/hash';
import { withoutMocks } from '../../support/own-work';
import type { Command } from '../../watch/processes';
import { followChildren } from './follow';

/** The Node processes and threads of one file. Most files have none, and then no folder is made. */
export class Children implements Notes {
  readonly #path = join(tmpdir(), `jest-lanes-children-${randomId()}`);
  readonly #notes = new Map<string, unknown>();
  readonly #unfollow: () => void;
  #folder: SharedFolder | undefined;

  /** `follows` says whether a child that is starting is one of them. */
  constructor(
    briefing: () => Omit<Briefing, 'folder'>,
    onForeign: (command: Command) => void,
    follows?: () => boolean,
  ) {
    this.#unfollow = followChildren(
      () => {
        this.#folder ??= this.#createFolder();
        return { ...briefing(), folder: this.#path };
      },
      onForeign,
      follows,
    );
  }

  get<T>(name: string): T | undefined {
    return this.#inFolder((folder) => folder.get<T>(name));
  }

  set(name: string, value: unknown): void {
    if (this.#folder) this.#inFolder((folder) => folder.set(name, value));
    else this.#notes.set(name, value);
  }

  /** Tells the children that the file's slots have changed. */
  tell(slots: readonly Slot[]): void {
    this.#inFolder((folder) => folder.set(SLOTS, slots));
  }

  end(): ChildReport[] {
    this.#unfollow();
    const reports = this.#inFolder((folder) => folder.all<ChildReport>(REPORT)) ?? [];
    this.#inFolder((folder) => folder.remove());
    return reports;
  }

  /** The file may have mock-fs on. */
  #inFolder<T>(work: (folder: SharedFolder) => T): T | undefined {
    const folder = this.#folder;
    return folder && withoutMocks(() => work(folder));
  }

  #createFolder(): SharedFolder {
    const folder = new SharedFolder(this.#path);
    folder.create();
    for (const [name, value] of this.#notes) folder.set(name, value);
    return folder;
  }
}
