import type { Grant } from '../../protocol/runner-worker';
import { randomId } from '../../support/hash';
import { lazy } from '../../support/lazy';
import type { ProcessTree } from '../../support/system/process-tree';

/** The processes of one file or command. If it is killed while it holds a claim, they go first. */
export class FileProcesses {
  readonly #onChange: () => void;
  readonly #notedAt = new Map<number, number>();
  /** The marker is part of the variable's name, so that nested runs each add their own. */
  readonly #marker = lazy(() => `JEST_LANES_HOLDER_${randomId()}`);
  #spared: readonly number[] = [];

  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  /** Adds a variable to those of a grant, by which a server that outlives its parent is found. */
  mark(grant: Grant): Grant {
    if (grant.slots.length === 0) return grant;
    return { ...grant, variables: { ...grant.variables, [this.#marker()]: '1' } };
  }

  get pids(): number[] {
    return [...this.#notedAt.keys()];
  }

  get tree(): ProcessTree {
    const notedAt = Object.fromEntries(this.#notedAt);
    return { roots: this.pids, notedAt, spared: this.#spared, marker: this.#marker() };
  }

  note(pid: number, isRunning: boolean): void {
    if (isRunning) this.#notedAt.set(pid, Date.now());
    else this.#notedAt.delete(pid);
    this.#onChange();
  }

  /** What earlier files left on the same worker is not this file's. */
  spare(pids: readonly number[]): void {
    this.#spared = pids;
  }
}
