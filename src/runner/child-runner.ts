import { discountWaiting, hasFailed, skippedResult } from '../jest/results';
import type { Outcome } from '../jest/types';
import type { FileTiming, LanesEvents } from '../model/events';
import type { HeldFile } from '../model/plugin-api';
import type { FilePlan, FileReport, Grant, RunnerApi } from '../protocol/runner-worker';
import { now } from '../support/async';
import { sum } from '../support/collections';
import { orElse, toPlainError } from '../support/errors';
import { Bus } from './bus';
import { Holder } from './holding/holder';
import { holderApi } from './holding/holder-api';
import type { Run } from './run';
import type { TestFile } from './test-file';
import { Watchdog } from './watchdog';

/** One file on its way through a child runner. */
export interface Progress {
  readonly holder: Holder<TestFile>;
  /** When it was reported as started. */
  from?: number;
  /** The file as the interceptors saw it, once they have let it run. */
  admitted?: HeldFile;
  report?: FileReport;
  /** Why a file that had loaded was not let in. */
  refusal?: { reason: unknown };
}

class Skipped extends Error {}

/** Runs its share of the files on the run's workers, and emits their TestEvents and lane events. */
export abstract class ChildRunner extends Bus {
  protected readonly run: Run;

  constructor(run: Run) {
    super();
    this.run = run;
  }

  /** The dispatcher says when each file starts, since the workers are shared with the other child. */
  runTests(files: readonly TestFile[]): Promise<void> {
    const context = { ...this.run.plan, dispatcher: this.run.dispatcher };
    return this.run.dispatcher.run(files, async (file, cancelled) => {
      const { test } = file.job;
      this.run.compileAhead?.forget(test);
      const outcome = await this.#complete({
        holder: new Holder(file, test.path, cancelled, context, this),
      });
      if (outcome?.result) await this.emit('test-file-success', [test, outcome.result]);
      else if (outcome) await this.emit('test-file-failure', [test, outcome.error]);
    });
  }

  /** Gets the file its claims, and calls `execute`. */
  protected abstract runFile(progress: Progress): Promise<Outcome>;

  /** Lets the interceptors see the file. They are asked even if a hook failed, and may then skip it. */
  protected async admit(progress: Progress, preparing: Promise<Grant>): Promise<Grant> {
    const { holder } = progress;
    const { slots, variables } = await preparing.catch(
      orElse({ slots: holder.slots, variables: {} }),
    );
    const claims = slots.map(({ resource, mode, slot }) => ({ resource, mode, slot }));
    const file = { testPath: holder.file.job.test.path, claims, env: variables };
    const reason = await this.run.plan.steps.before(file);
    if (reason !== undefined) throw new Skipped(reason);
    const grant = await preparing;
    progress.admitted = file;
    return grant;
  }

  /** `getHold` is called for each try of the file, and `arrive` when one that locks late has loaded. */
  protected async execute(
    progress: Progress,
    locking: FilePlan['locking'],
    getGrant: () => Promise<Grant>,
    arrive = getGrant,
  ): Promise<Outcome> {
    const { holder } = progress;
    const { job } = holder.file;
    const watchdog = new Watchdog({
      name: job.name,
      lastMs: job.test.duration,
      fileTimeout: this.run.plan.settings.fileTimeout,
      held: () => holder.resources,
      stop: (reason) => holder.stop(reason),
    });
    const api = this.#apiFor(progress, watchdog, arrive);
    // The project's own runner says when a file starts, if it does.
    const from = this.run.forEveryFile.childRunner ? now() : await this.#announceStart(progress);
    const plan = async (): Promise<FilePlan> => {
      watchdog.end();
      // Releases whatever the tests of an earlier attempt still hold.
      await holder.releaseTests();
      const grant = holder.processes.mark(await getGrant());
      watchdog.start();
      return { name: job.name, grant, locking, ...this.run.forEveryFile };
    };
    const report = await this.run.pool.run(holder, api, plan).finally(() => watchdog.end());
    progress.report = report;
    const { outcome, waits, loadedAt } = report;
    if (!outcome) throw new Skipped('Filtered out by the childRunner');
    this.run.plan.logUsage?.(job, { ...report, outcome }, from);
    const waitedMs = sum(waits.map((wait) => wait.to - wait.from));
    if (outcome.result) discountWaiting(outcome.result, waitedMs, job.test.context.config);
    if (job.preload && loadedAt !== undefined) {
      this.run.dispatcher.scheduler.observeLoad(
        holder.file,
        loadedAt - from,
        now() - loadedAt - waitedMs,
      );
    }
    return outcome;
  }

  #apiFor(progress: Progress, watchdog: Watchdog, arrive: () => Promise<Grant>): RunnerApi {
    const api = holderApi(progress.holder, this.run.plan.settings);
    return {
      ...api,
      report: (name, payload) => {
        if (name === 'test-file-start') return this.#announceStart(progress);
        if (name === 'test-case-start' || name === 'test-case-result') {
          const [, { fullName }] = payload as LanesEvents[typeof name];
          watchdog.noteTest(fullName, name === 'test-case-start');
        }
        return this.emit(name, payload as never);
      },
      ask: (request) => watchdog.whileWaiting(() => api.ask(request)),
      arrive: () =>
        watchdog.whileWaiting(arrive).catch((reason: unknown) => {
          progress.refusal = { reason };
          throw reason;
        }),
    };
  }

  /** Resolves once all claims are released, and with nothing if the file was cancelled or filtered out. */
  async #complete(progress: Progress): Promise<Outcome | undefined> {
    const { holder } = progress;
    const { test, errors } = holder.file.job;
    if (holder.cancelled.aborted) return undefined;
    const outcomeOf = (error: unknown): Outcome =>
      error instanceof Skipped
        ? { result: skippedResult(test, error.message) }
        : { error: toPlainError(error) };

    let outcome: Outcome =
      errors.length > 0
        ? { error: { message: errors.join('\n'), stack: '' } }
        : await this.runFile(progress).catch(outcomeOf);
    await holder.releaseTests();
    if (holder.stopping.aborted) outcome = outcomeOf(holder.stopping.reason);
    else if (progress.refusal) outcome = outcomeOf(progress.refusal.reason);
    if (progress.admitted && !holder.cancelled.aborted && !holder.lost.aborted) {
      await this.run.plan.steps
        .after(progress.admitted, outcome)
        .catch((error: unknown) => (outcome = outcomeOf(error)));
    }
    await holder.releaseAll();
    const isFilteredOut = progress.report !== undefined && !progress.report.outcome;
    if (holder.cancelled.aborted || isFilteredOut) return undefined;
    if (holder.lost.aborted) outcome = outcomeOf(holder.lost.reason);
    void this.emit('file:timing', timingOf(progress, outcome, await this.#announceStart(progress)));
    return outcome;
  }

  /** Emits the file's start, only once, and returns when that was. */
  async #announceStart(progress: Progress): Promise<number> {
    if (progress.from !== undefined) return progress.from;
    progress.from = now();
    await this.emit('test-file-start', [progress.holder.file.job.test]);
    return progress.from;
  }
}

function timingOf({ holder, report }: Progress, outcome: Outcome, from: number): FileTiming {
  const { test, claims, isolated, preload } = holder.file.job;
  const to = now();
  const { loadedAt = to, connectedWhileLoading = false, cpuMs = 0, waits = [] } = report ?? {};
  return {
    testPath: test.path,
    worker: holder.file.worker,
    status: hasFailed(outcome) ? 'failed' : outcome.result?.skipped ? 'skipped' : 'passed',
    claims: claims.map(({ resource, mode }) => ({ resource, mode })),
    ...{ isolated, preload, from, loadedAt, to, connectedWhileLoading, cpuMs, waits },
    ...holder.timing,
    leaks: report?.leaks ?? [],
  };
}
