export interface Deferred<T> {
  promise: Promise<T>;
  resolve: (value: T) => void;
  reject: (error: unknown) => void;
}

export function deferred<T = void>(): Deferred<T> {
  let settlers!: Omit<Deferred<T>, 'promise'>;
  const promise = new Promise<T>((resolve, reject) => (settlers = { resolve, reject }));
  // Rejecting one that nobody awaits any more must not crash the process.
  promise.catch(ignore);
  return { promise, ...settlers };
}

export function ignore(): void {}

/** Keeps whoever awaits `work` out of its stack traces: V8 follows only a promise with one listener. */
export function outOfStacks<T>(work: Promise<T>): Promise<T> {
  work.catch(ignore);
  return work;
}

/** Whether `work` settles, one way or the other, within `ms`. */
export async function settlesWithin(work: Promise<unknown>, ms: number): Promise<boolean> {
  const outcome = deferred<boolean>();
  const timer = setTimeout(outcome.resolve, ms, false);
  void work.catch(ignore).then(() => outcome.resolve(true));
  return outcome.promise.finally(() => clearTimeout(timer));
}

export async function withTimeout<T>(work: () => T | Promise<T>, ms: number): Promise<T> {
  const running = (async () => work())();
  if (await settlesWithin(running, ms)) return running;
  throw new Error(`it did not finish within ${ms} ms`);
}

/** Stops waiting for `work` when the signal aborts. The work itself goes on. */
export async function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  const outcome = deferred<T>();
  const abort = (): void => outcome.reject(signal.reason);
  if (signal.aborted) abort();
  signal.addEventListener('abort', abort);
  work.then(outcome.resolve, outcome.reject);
  return outcome.promise.finally(() => signal.removeEventListener('abort', abort));
}

/** Lets the messages and signals that have already come be handled. One turn polls for them, and the next acts. */
export function pendingEvents(): Promise<void> {
  return new Promise((resolve) => setImmediate(() => setImmediate(() => setImmediate(resolve))));
}

/** Sleeps without a turn of the event loop, for code that has to wait inside a `require`. */
export function block(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

// Saved at load time, since tests share the `performance` object with us.
const { timeOrigin } = performance;
const sinceOrigin = performance.now.bind(performance);

/** A clock in epoch milliseconds that never jumps, comparable between processes. */
export function now(): number {
  return timeOrigin + sinceOrigin();
}

/** Settles as `work` does, or never if `hasEnded` says so by then. */
export function unlessEnded<T>(work: Promise<T>, hasEnded: () => boolean): Promise<T> {
  const never = new Promise<never>(ignore);
  return work.then(
    (value) => (hasEnded() ? never : value),
    (error: unknown) => (hasEnded() ? never : Promise.reject(error)),
  );
}

/** Works on all of them at once. None is still at work when a failure is reported. */
export async function onAll<T>(all: readonly T[], work: (each: T) => unknown): Promise<void> {
  for (const ended of await Promise.allSettled(all.map(work))) {
    if (ended.status === 'rejected') throw ended.reason;
  }
}
