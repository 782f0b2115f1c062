import type { Socket } from 'node:net';
import type { Environment } from '../jest/circus/environment';
import type { Slot } from '../model/claim';
import type { FilePlan, FileReport, HolderApi } from '../protocol/runner-worker';
import type { HolderView, Reach } from '../resources/kind';
import { allKinds, isGoodbye } from '../resources/kinds';
import { toPlainError } from '../support/errors';
import { LanesError, warnOnce } from '../support/messages';
import { isFromElsewhere } from '../support/own-work';
import { watchNetwork } from '../watch/network';
import { ownUses } from '../watch/own-uses';
import type { Command } from '../watch/processes';
import { Children } from './children';
import type { FileGrants } from './file-grants';
import { Leaks } from './leaks';
import { watchUsesOfCut } from './leaks/released';
import { PortGuard } from './port-guard';
import type { Recorder } from './recording/recorder';
import { Violations } from './violations';

/** All that watches one file's connections. A file with no claim in a run with no ports has none. */
export class FileNetwork {
  /** It was seen to use a guarded port before its first hook or test. */
  usedWhileLoading = false;
  readonly #plan: FilePlan;
  readonly #grants: FileGrants;
  readonly #isLoading: () => boolean;
  readonly #violated = new AbortController();
  readonly #violations: Violations;
  readonly #reaches: Reach[];
  readonly #recorder: Recorder | undefined;
  readonly #children: Children | undefined;
  readonly #undo: (() => void)[];
  /** Every resource that the file, or one of its tests, has held. */
  readonly #resources = new Set<string>();
  #leaks: Leaks | undefined;

  constructor(
    plan: FilePlan,
    grants: FileGrants,
    api: HolderApi,
    isLoading: () => boolean,
    recorder?: Recorder,
  ) {
    this.#plan = plan;
    this.#grants = grants;
    this.#isLoading = isLoading;
    this.#recorder = recorder;
    this.#violations = new Violations((violation) => {
      api.fail(toPlainError(violation));
      this.#violated.abort();
    });
    // During a recording, a missing claim must not fail the file, since `discover` is there to find it.
    const isStrict = !plan.record;
    const onCommand = (command: Command): void =>
      this.#reaches.forEach((reach) => reach.command?.(command));
    const { guardedPorts, types } = plan;
    if (plan.record || guardedPorts.length > 0 || types.length > 0) {
      this.#children = new Children(
        () => ({
          guardedPorts,
          types,
          slots: grants.slots,
          recording: recorder && { rootDir: recorder.rootDir, whileLoading: isLoading() },
        }),
        (command) => {
          recorder?.noteProgram(command);
          onCommand(command);
        },
      );
    }
    const holder: HolderView = {
      slots: () => grants.slots,
      notes: this.#children,
      mayHold: (type) => plan.types.includes(type),
      refuse: (...why) =>
        isStrict && !isFromElsewhere() ? this.#violations.fail(...why) : undefined,
      recognise: recorder?.noteLogin.bind(recorder),
      warn: (problem) => warnOnce(`${plan.name} ${problem}`),
    };
    const ports = new PortGuard(
      guardedPorts,
      plan.grant.slots,
      (resource) => this.#slotsOf(resource),
      this.#violations,
    );
    this.#reaches = allKinds().map((kind) => kind.reach(holder));
    recorder?.onNative(onCommand);
    this.#undo = [
      ...(isStrict ? [watchNetwork(ownUses(ports, isGoodbye))] : []),
      ...this.#reaches.map(watchNetwork),
      watchUsesOfCut((...why) => this.#violations.fail(...why)),
    ];
    this.enter(grants.slots);
  }

  /** Aborts at the first violation for which the file is stopped. */
  get violated(): AbortSignal {
    return this.#violated.signal;
  }

  /** What the file's own code has open. */
  get connections(): readonly Socket[] {
    return this.#leaks?.connections ?? [];
  }

  /** Starts watching the environment for leaks. It is safe to call twice. */
  adopt(environment: Environment): void {
    this.#leaks ??= new Leaks(environment, (socket) =>
      this.#reaches.map((reach) => reach.lastWords?.(socket)).find(Boolean),
    );
  }

  /** The file, a block or a test has got these slots. */
  enter(slots: readonly Slot[]): void {
    for (const { resource } of slots) this.#resources.add(resource);
    for (const reach of this.#reaches) reach.enter?.();
    this.#children?.tell(this.#grants.slots);
  }

  async settle(): Promise<void> {
    for (const reach of this.#reaches) await reach.settle?.();
  }

  isBoundTo(slot: Slot): boolean {
    return this.#reaches.some((reach) => reach.isBoundTo?.(slot));
  }

  /** A block or test is about to release its slots. */
  leave(): void {
    for (const reach of this.#reaches) reach.leave?.();
    this.#children?.tell(this.#grants.slots);
  }

  explain(failure: string): void {
    for (const reach of this.#reaches) reach.explain?.(failure);
  }

  beforeTeardown(): void {
    this.#leaks?.locate();
  }

  end(): Pick<FileReport, 'leaks'> & { violation: LanesError | undefined } {
    for (const undo of this.#undo.reverse()) undo();
    const { hasHeld } = this.#grants;
    const ofChildren = this.#hearChildren();
    const violation = this.#violations.first ?? ofChildren;
    // A client that was refused would retry for ever, and keep Jest from exiting.
    const leaks = this.#leaks?.end(
      this.#plan,
      hasHeld || violation ? [...this.#resources] : undefined,
    );
    for (const reach of this.#reaches) reach.end?.();
    return { leaks: (hasHeld && leaks) || [], violation };
  }

  /** Collects the reports of the child processes, and returns the first violation among them. */
  #hearChildren(): LanesError | undefined {
    const reports = this.#children?.end() ?? [];
    for (const { warnings, recording } of reports) {
      for (const problem of warnings) warnOnce(`${this.#plan.name} ${problem}`);
      if (recording) this.#recorder?.include(recording);
    }
    const { problem, blame } = reports.find(({ violation }) => violation)?.violation ?? {};
    if (problem === undefined) return undefined;
    const violation = new LanesError(
      problem.replace(/^This file/, 'Through a child process or a thread, this file'),
    );
    return blame ? violation.blaming(blame) : violation;
  }

  /**
   * The slots of this resource that the file holds now. The guard asks when one of the resource's
   * ports is used.
   */
  #slotsOf(resource: string): Slot[] {
    this.usedWhileLoading ||= this.#isLoading();
    // A file that could have been preloaded is judged as if it had been, or its fault would show
    // only now and then.
    const holdsOwn = this.#plan.locking === 'early' || !this.#isLoading();
    return this.#grants.all
      .slice(holdsOwn ? 0 : 1)
      .flatMap(({ slots }) => slots.filter((slot) => slot.resource === resource));
  }
}
