import { hasFailed } from '../../jest/results';
import type { Outcome } from '../../jest/types';
import type {
  HeldFile,
  Interceptor,
  Middleware,
  PlannedFile,
  StepOptions,
} from '../../model/plugin-api';
import { deferred, withTimeout } from '../../support/async';
import { messageOf } from '../../support/errors';
import { LanesError } from '../../support/messages';

const DEFAULT_TIMEOUT_MS = 30_000;

interface Owned extends StepOptions {
  plugin: string;
}

/** Middleware and interceptors: the parts of plugins that the run waits for. */
export class PluginSteps {
  readonly middleware: (Owned & { run: Middleware })[] = [];
  readonly interceptors: (Owned & { interceptor: Interceptor })[] = [];

  /** The chain goes on even if `next` is never called, so that no later claim is lost. */
  async plan(file: PlannedFile, index = 0): Promise<void> {
    const middleware = this.middleware[index];
    if (!middleware) return;
    const [calledNext, rest] = [deferred(), deferred()];
    const next = (): Promise<void> => {
      calledNext.resolve();
      return rest.promise;
    };
    const whole = (async () => middleware.run(file, next))();
    // Timed in two halves, so that one that hangs further down is not blamed on this one.
    await runStep(middleware, 'middleware', () => Promise.race([calledNext.promise, whole]));
    await this.plan(file, index + 1);
    rest.resolve();
    await runStep(middleware, 'middleware', () => whole);
  }

  /** Returns the reason, if the file is to be skipped. */
  async before(file: HeldFile): Promise<string | undefined> {
    let reason: string | undefined;
    const skip = (given?: string): void => void (reason = String(given ?? 'Skipped by a plugin'));
    for (const step of this.interceptors) {
      await runStep(step, '`before` interceptor', () =>
        step.interceptor.before?.({ ...file, skip }),
      );
      if (reason !== undefined) break;
    }
    return reason;
  }

  /** Every interceptor gets its turn to clean up, and the first error is thrown afterwards. */
  async after(file: HeldFile, outcome: Outcome): Promise<void> {
    const errors: unknown[] = [];
    const ended = { ...file, ...outcome, failed: hasFailed(outcome) };
    for (const step of this.interceptors) {
      await runStep(step, '`after` interceptor', () => step.interceptor.after?.(ended)).catch(
        (error: unknown) => errors.push(error),
      );
    }
    if (errors.length > 0) throw errors[0];
  }
}

async function runStep(
  { plugin, timeout = DEFAULT_TIMEOUT_MS }: Owned,
  kind: string,
  step: () => unknown,
): Promise<void> {
  try {
    await withTimeout(step, timeout);
  } catch (error) {
    throw new LanesError(`The ${kind} of plugin ${plugin} failed: ${messageOf(error)}`, error);
  }
}
