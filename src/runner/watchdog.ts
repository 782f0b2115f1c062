import { now } from '../support/async';
import { LanesError, warn } from '../support/messages';
import { formatDuration } from '../support/text';

const LOOK_EVERY_MS = 100;
const NOTICE_AFTER_MS = 60_000;
const NOTICE_AFTER_DURATIONS = 3;

export interface TimedFile {
  name: string;
  /** How long the file took in its last run. */
  lastMs: number | undefined;
  fileTimeout: number | undefined;
  /** The resources that it holds now. */
  held(): readonly string[];
  stop(reason: Error): void;
}

/** Names a file that keeps a lane for too long, and stops one that passes `fileTimeout`. Waiting does not count. */
export class Watchdog {
  readonly #file: TimedFile;
  readonly #tests = new Set<string>();
  #timer: NodeJS.Timeout | undefined;
  #lookedAt = 0;
  #runningMs = 0;
  #holdingMs = 0;
  #waits = 0;
  #hasNoticed = false;

  constructor(file: TimedFile) {
    this.#file = file;
  }

  /** Call this for each attempt at the file. */
  start(): void {
    this.end();
    this.#tests.clear();
    this.#runningMs = this.#holdingMs = 0;
    this.#lookedAt = now();
    this.#timer = setInterval(() => this.#look(), LOOK_EVERY_MS).unref();
  }

  end(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  noteTest(title: string, isRunning: boolean): void {
    // In band, tests that never wait give the timer no chance to fire.
    if (this.#timer && !isRunning) this.#look();
    if (isRunning) this.#tests.add(title);
    else this.#tests.delete(title);
  }

  async whileWaiting<T>(wait: () => Promise<T>): Promise<T> {
    this.#count();
    this.#waits++;
    try {
      return await wait();
    } finally {
      this.#count();
      this.#waits--;
    }
  }

  #count(): void {
    const elapsed = now() - this.#lookedAt;
    this.#lookedAt += elapsed;
    if (this.#waits > 0) return;
    this.#runningMs += elapsed;
    this.#holdingMs = this.#file.held().length > 0 ? this.#holdingMs + elapsed : 0;
  }

  #look(): void {
    this.#count();
    const { name, lastMs = 0, fileTimeout = Infinity } = this.#file;
    if (
      !this.#hasNoticed &&
      this.#holdingMs >= Math.max(NOTICE_AFTER_MS, lastMs * NOTICE_AFTER_DURATIONS)
    ) {
      this.#hasNoticed = true;
      const advice = fileTimeout === Infinity ? ' Set fileTimeout to stop such a file.' : '';
      warn(
        `${name} has held ${quoted(this.#file.held())} for ${formatDuration(this.#holdingMs)}, and is ${this.#place()}.${advice}`,
      );
    }
    if (this.#runningMs < fileTimeout) return;
    this.end();
    this.#file.stop(
      new LanesError(
        `This file was stopped after ${formatDuration(fileTimeout)}, when it was ${this.#place()}. If it needs longer, raise fileTimeout.`,
      ),
    );
  }

  #place(): string {
    return this.#tests.size > 0
      ? `in the test ${quoted([...this.#tests])}`
      : 'loading or in a hook';
  }
}

function quoted(names: readonly string[]): string {
  return names.map((name) => `"${name}"`).join(' and ');
}
