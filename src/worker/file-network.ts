import type { Socket } from 'node:net';
import type { Environment } from '../jest/circus/environment';
import type { Slot } from '../model/claim';
import { ownUses } from '../network/own-uses';
import { watchNetwork } from '../network/watch';
import type { FilePlan, FileReport, HolderApi } from '../protocol/runner-worker';
import { toPlainError } from '../support/errors';
import type { LanesError } from '../support/messages';
import { watchCommands } from './child-processes';
import type { FileHolds } from './file-holds';
import { Leaks } from './leaks';
import { DatabaseGuard } from './network/database-guard';
import { PortGuard } from './network/port-guard';
import { Redirects } from './network/redirects';
import { hangUpOn } from './network/slot-connections';
import { Violations } from './network/violations';

/** All that watches one file's connections. A file with no claim in a run with no ports has none. */
export class FileNetwork {
  /** It was seen to use a guarded port before its first hook or test. */
  usedWhileLoading = false;
  readonly #plan: FilePlan;
  readonly #holds: FileHolds;
  readonly #isLoading: () => boolean;
  readonly #violated = new AbortController();
  readonly #violations: Violations;
  readonly #redirects: Redirects;
  readonly #undo: (() => void)[] = [];
  #leaks: Leaks | undefined;
  #unredirected: string | undefined;

  constructor(plan: FilePlan, holds: FileHolds, api: HolderApi, isLoading: () => boolean) {
    this.#plan = plan;
    this.#holds = holds;
    this.#isLoading = isLoading;
    this.#violations = new Violations((violation) => {
      api.fail(toPlainError(violation));
      this.#violated.abort();
    });
    const held = (): Slot[] => holds.slots;
    this.#redirects = new Redirects(held);
    const ports = new PortGuard(plan, (resource) => this.#slotsOf(resource), this.#violations);
    // What a discovery is there to find must not fail it.
    if (!plan.record) this.#undo.push(watchNetwork(ownUses(ports)));
    const databases = new DatabaseGuard(held, (problem) =>
      plan.record ? undefined : this.#violations.fail(problem),
    );
    this.#undo.push(watchNetwork(databases));
    if (!plan.hasRedirects) return;
    this.#undo.push(
      watchNetwork(this.#redirects),
      watchCommands((command) => {
        if (held().some(({ redirects }) => redirects)) this.#unredirected ??= command;
      }),
    );
  }

  /** Aborts at the first violation for which the file is stopped. */
  get violated(): AbortSignal {
    return this.#violated.signal;
  }

  /** What the file's own code has open. */
  get connections(): readonly Socket[] {
    return this.#leaks?.connections ?? [];
  }

  /** It can be repeated. */
  adopt(environment: Environment): void {
    this.#leaks ??= new Leaks(environment);
  }

  /** A block or test is about to release this slot. */
  leave(slot: Slot): void {
    const isStillHeld = this.#holds.slots.some(
      ({ database }) => database?.name === slot.database?.name,
    );
    if (!isStillHeld) hangUpOn(toBeReset([slot]));
  }

  beforeTeardown(): void {
    this.#leaks?.locate();
  }

  end(): Pick<FileReport, 'leaks' | 'unredirected'> & {
    violation: LanesError | undefined;
  } {
    for (const undo of this.#undo.reverse()) undo();
    const { hasHeld } = this.#holds;
    const violation = this.#violations.first;
    this.#leaks?.stopWatching();
    // A client that was refused would retry for ever, and keep Jest from exiting.
    const leaks = hasHeld || violation ? this.#leaks?.cutOff() : [];
    this.#redirects.closeConnections();
    hangUpOn(toBeReset(this.#holds.slots));
    return {
      leaks: (hasHeld && leaks) || [],
      unredirected: this.#unredirected,
      violation,
    };
  }

  /** Those that the file holds now. The guard asks when one of the resource's ports is used. */
  #slotsOf(resource: string): Slot[] {
    this.usedWhileLoading ||= this.#isLoading();
    // A file that could have loaded early is judged as if it had, or its fault would show only now and then.
    const holdsOwn = this.#plan.locking === 'early' || !this.#isLoading();
    return this.#holds.all
      .slice(holdsOwn ? 0 : 1)
      .flatMap(({ slots }) => slots.filter((slot) => slot.resource === resource));
  }
}

function toBeReset(slots: readonly Slot[]): string[] {
  return slots.flatMap(({ database }) => (database?.template ? database.name : []));
}
