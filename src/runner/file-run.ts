import { warn } from '../common/errors';
import type { FileTiming } from '../common/events';
import type { HeldFile } from '../common/plugin-api';
import { discountWaiting, hasFailed, skippedResult } from '../jest/results';
import type { Outcome } from '../jest/types';
import type { FileHost, FilePlan, FileReport, Given } from '../protocol/runner-worker';
import { now } from '../support/async';
import { sum } from '../support/collections';
import { toPlainError } from '../support/errors';
import { graceFor } from './ending';
import { Holdings, type HoldingServices } from './holding/holdings';
import type { Turn } from './holding/turn';
import type { PluginSteps } from './plugins/steps';
import type { Pool } from './pool/pool';
import type { TestFile } from './test-file';

export interface RunServices extends HoldingServices {
  pool: Pool;
  steps: PluginSteps;
  /** The part of the plan that all files have in common. */
  common: Pick<FilePlan, 'guardedPorts' | 'record' | 'moduleCache'>;
  onReport?: ((file: TestFile, report: FileReport, startedAt: number) => void) | undefined;
}

/** What differs between the child runners: how a file comes by its claims. */
export interface Admission {
  /** Before the file is reported as started. */
  begin?(): Promise<void>;
  /** For each try of the file. */
  plan(): Promise<Given & Pick<FilePlan, 'locking'>>;
  arrive?(): Promise<Given>;
}

class Skipped extends Error {}

/** One file's way through a child runner, from its turn to its outcome. */
export class FileRun {
  readonly turn: Turn<TestFile>;
  readonly holdings: Holdings;
  readonly #services: RunServices;
  #from: number | undefined;
  #held: HeldFile | undefined;
  #report: FileReport | undefined;
  /** Why a file that had loaded was not let in. */
  #refusal: { reason: unknown } | undefined;

  constructor(turn: Turn<TestFile>, services: RunServices) {
    this.turn = turn;
    this.holdings = new Holdings(turn, turn.hold.job.test.path, services);
    this.#services = services;
  }

  /** Resolves once all claims are released, and with nothing if the turn was cut short. */
  async play(admission: Admission): Promise<Outcome | undefined> {
    let outcome = await this.#execute(admission).catch((error: unknown) => this.#outcomeOf(error));
    await this.holdings.releaseTests();
    if (this.#refusal) outcome = this.#outcomeOf(this.#refusal.reason);
    if (this.#held && !this.turn.signal.aborted && !this.holdings.lost.aborted) {
      await this.#services.steps
        .after(this.#held, outcome)
        .catch((error: unknown) => (outcome = this.#outcomeOf(error)));
    }
    await this.holdings.releaseAll();
    if (this.turn.signal.aborted) return undefined;
    if (this.holdings.lost.aborted) outcome = this.#outcomeOf(this.holdings.lost.reason);
    const from = await this.#announceStart();
    void this.#services.bus.emit('file:timing', this.#timing(outcome, from));
    return outcome;
  }

  /** Lets the interceptors see the file. They are asked even if a hook failed, and may then skip it. */
  async enter(preparing: Promise<Given>): Promise<Given> {
    const [prepared] = await Promise.allSettled([preparing]);
    const { slots, variables } =
      prepared.status === 'fulfilled'
        ? prepared.value
        : { slots: this.holdings.slots, variables: {} };
    const file = {
      testPath: this.turn.hold.job.test.path,
      claims: slots.map(({ resource, mode, slot }) => ({ resource, mode, slot })),
      env: variables,
    };
    const reason = await this.#services.steps.before(file);
    if (reason !== undefined) throw new Skipped(reason);
    if (prepared.status === 'rejected') throw prepared.reason;
    this.#held = file;
    return prepared.value;
  }

  async #execute(admission: Admission): Promise<Outcome> {
    const { pool, common, onReport } = this.#services;
    const { job } = this.turn.hold;
    this.turn.signal.throwIfAborted();
    if (job.errors.length > 0) return { error: { message: job.errors.join('\n'), stack: '' } };

    pool.warmUp(this.turn.worker);
    await admission.begin?.();
    const from = await this.#announceStart();
    const report = await pool.run(this.turn.worker, {
      test: job.test,
      host: this.#host(admission),
      signal: this.holdings.stopping,
      graceMs: () => graceFor(this.holdings),
      processes: this.holdings.processes,
      killProcesses: () => this.holdings.killProcesses(),
      plan: async (attempt) => {
        if (attempt > 1) await this.holdings.releaseTests();
        const plan = await admission.plan();
        this.turn.signal.throwIfAborted();
        return { ...plan, ...(plan.slots.length > 0 && this.holdings.marked(plan)), ...common };
      },
    });
    this.#report = report;
    onReport?.(job, report, from);
    for (const port of report.leakedPorts) {
      warn(
        `${job.name} left a server listening on port ${port}, which was shut down for the next file. Close it in afterAll.`,
      );
    }
    const { outcome, waits, loadedAt } = report;
    const waitedMs = sum(waits.map((wait) => wait.to - wait.from));
    if (outcome.result) discountWaiting(outcome.result, waitedMs, job.test.context.config);
    if (job.preload && loadedAt !== undefined) {
      this.turn.observeLoad(loadedAt - from, now() - loadedAt - waitedMs);
    }
    return outcome;
  }

  #host(admission: Admission): FileHost {
    return {
      report: (name, payload) => this.#services.bus.emit(name, payload as never),
      ask: (claims, parent, title) => this.holdings.ask(claims, parent, title),
      release: (grant) => this.holdings.release(grant),
      noteProcess: (pid, isRunning) => this.holdings.processes.note(pid, isRunning),
      arrive: async () => {
        try {
          return (await admission.arrive?.())?.variables ?? {};
        } catch (reason) {
          this.#refusal = { reason };
          throw reason;
        }
      },
    };
  }

  /** Once only. Returns when that was. */
  async #announceStart(): Promise<number> {
    if (this.#from !== undefined) return this.#from;
    this.#from = now();
    await this.#services.bus.emit('test-file-start', [this.turn.hold.job.test]);
    return this.#from;
  }

  #outcomeOf(error: unknown): Outcome {
    return error instanceof Skipped
      ? { result: skippedResult(this.turn.hold.job.test, error.message) }
      : { error: toPlainError(error) };
  }

  #timing(outcome: Outcome, from: number): FileTiming {
    const { test, claims, isolated, preload } = this.turn.hold.job;
    const to = now();
    return {
      testPath: test.path,
      worker: this.turn.worker,
      status: hasFailed(outcome) ? 'failed' : outcome.result?.skipped ? 'skipped' : 'passed',
      claims: claims.map(({ resource, mode }) => ({ resource, mode })),
      isolated,
      preload,
      from,
      loadedAt: this.#report?.loadedAt ?? to,
      to,
      connectedWhileLoading: this.#report?.connectedWhileLoading ?? false,
      cpuMs: this.#report?.cpuMs ?? 0,
      waits: this.#report?.waits ?? [],
      parkedMs: this.turn.parkedMs,
      holds: this.holdings.history,
    };
  }
}
