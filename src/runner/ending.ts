import { bailPredictor, untilJestExits } from '../jest/results';
import type { Config, Outcome, TestWatcher } from '../jest/types';
import { pendingEvents } from '../support/async';
import { LanesError } from '../support/messages';
import type { Holder } from './holding/holder';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const HOLDER_GRACE_MS = 5000;
const OTHER_GRACE_MS = 1000;

/**
 * How long a file that is stopped has for its running test and its hooks. One that holds nothing is
 * only keeping Jest from exiting, and one whose lock is lost may be in the next holder's way.
 */
export function graceFor({ isHolding, lost }: Pick<Holder, 'isHolding' | 'lost'>): number {
  return isHolding && !lost.aborted ? HOLDER_GRACE_MS : OTHER_GRACE_MS;
}

/**
 * Decides when a run stops early, and what comes last. Whatever the cause, the order is the same:
 * files stop, their claims are released, slots are torn down, and only then may Jest exit.
 */
export class Ending {
  readonly #stop = new AbortController();
  readonly #watcher: TestWatcher;
  readonly #willBail: (outcome: Outcome) => boolean;
  readonly #deliveries: Promise<void>[] = [];
  #lastStep: (() => Promise<void>) | undefined;
  #wantsSignals = false;

  constructor(globalConfig: Config.GlobalConfig, watcher: TestWatcher) {
    this.#watcher = watcher;
    this.#willBail = bailPredictor(globalConfig);
  }

  /** Aborts when no more files are to start, and those that run are to stop. */
  get stopping(): AbortSignal {
    return this.#stop.signal;
  }

  /** `run` has to clean up before it settles. With nothing to clean up, signals are left as they are. */
  async after(run: () => Promise<unknown>, needsCleanUp: boolean): Promise<void> {
    this.#wantsSignals = needsCleanUp;
    this.#listen(true);
    this.#watcher.on('change', this.#onWatcherChange);
    this.#onWatcherChange();
    try {
      await run();
      await Promise.all(this.#deliveries);
    } finally {
      await pendingEvents();
      this.#wantsSignals = false;
      this.#listen(false);
      this.#watcher.off('change', this.#onWatcherChange);
      await this.#lastStep?.();
    }
  }

  /** Hands a file's outcome to Jest, now or last of all. It never rejects. */
  async report(outcome: Outcome, deliver: () => Promise<void>): Promise<void> {
    if (this.stopping.aborted) return;
    if (this.#willBail(outcome)) return this.#stopThen(() => deliver().then(untilJestExits));
    const delivery = deliver();
    this.#deliveries.push(delivery);
    // eslint-disable-next-line no-restricted-syntax -- The run throws this error when it ends.
    await delivery.catch(() => this.#stop.abort());
  }

  /** Runs a file in band without our signal listeners, since with one, Ctrl-C could not stop a synchronous loop. */
  async withoutSignals<T>(work: () => Promise<T>): Promise<T> {
    if (!this.#wantsSignals) return work();
    await pendingEvents();
    this.#listen(false);
    return work().finally(() => this.#listen(true));
  }

  #stopThen(lastStep: () => Promise<void>): void {
    this.#lastStep = lastStep;
    this.#stop.abort();
  }

  #listen(isOn: boolean): void {
    for (const signal of SIGNALS) {
      process.off(signal, this.#onSignal);
      if (isOn && this.#wantsSignals) process.on(signal, this.#onSignal);
    }
  }

  readonly #onWatcherChange = (): void => {
    if (this.#watcher.isInterrupted()) this.#stop.abort();
  };

  /** A second signal ends the process at once. */
  readonly #onSignal = (signal: NodeJS.Signals): void => {
    this.#wantsSignals = false;
    this.#listen(false);
    this.#stopThen(async () => {
      process.kill(process.pid, signal);
      await untilJestExits();
      // Somebody else's listener has kept the process alive, and the run must not look green.
      throw new LanesError(`The run was stopped by ${signal}.`);
    });
  };
}
