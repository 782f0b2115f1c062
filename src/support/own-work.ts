/** Tells the runner's own work from that of a test file in the same process, and keeps its mocks away. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { ignore } from './async';
import { mockedBuiltins } from './builtins';

/** True in the runner's own work. In code that a test file has started, it is that file's symbol. */
const marker = new AsyncLocalStorage<boolean | symbol>();
let tracedFile: symbol | undefined;
let hasRunFile = false;
/** Until Node 24, an AsyncLocalStorage slows down every promise, so it is on only while it has users. */
let users = 0;

/** Does work of ours, or a hook or plugin. For it alone, Node's modules are as they were before any test. */
export async function asOwnWork<T>(work: () => T | Promise<T>): Promise<T> {
  if (!hasRunFile) return work();
  const end = beginOwnWork();
  try {
    return await marker.run(true, work);
  } finally {
    end();
  }
}

/** The same for synchronous work. */
export function withoutMocks<T>(work: () => T): T {
  const end = beginOwnWork();
  try {
    return marker.run(true, work);
  } finally {
    end();
  }
}

function beginOwnWork(): () => void {
  const undo = [markOwnWork(), ...mockedBuiltins().map(bypassMock)];
  return () => undo.forEach((restore) => restore());
}

/** Starts a test file, which may happen in the middle of our own work. */
export function asTestCode<T>(start: () => T, isTraced = false): T {
  hasRunFile = true;
  // The marker stays on for good, or else what a file leaves behind would lose its mark between two files.
  if (isTraced) markOwnWork();
  tracedFile = isTraced ? Symbol() : undefined;
  return isTraced || isOwnWork() ? marker.run(tracedFile ?? false, start) : start();
}

/** Whether the running code was started by something other than the traced file. */
export function isFromElsewhere(): boolean {
  return tracedFile !== undefined && marker.getStore() !== tracedFile;
}

/** Stands for the traced file that runs, or that ran last. */
export function runningFile(): symbol | undefined {
  return tracedFile;
}

/** The traced file that started the running code. That file may have ended since. */
export function startingFile(): symbol | undefined {
  const mark = marker.getStore();
  return typeof mark === 'symbol' ? mark : undefined;
}

export function isFromRunningFile(): boolean {
  return tracedFile !== undefined && marker.getStore() === tracedFile;
}

/** Whether the running code was started neither by us nor by any traced file. */
export function isUnmarked(): boolean {
  return marker.getStore() === undefined;
}

export function isOwnWork(): boolean {
  return marker.getStore() === true;
}

/** Until the returned function is called, the mark also stays on what finished work left behind. */
export function markOwnWork(): () => void {
  users++;
  return () => {
    if (--users === 0) marker.disable();
  };
}

type Callable = ((...args: unknown[]) => unknown) & (new (...args: unknown[]) => object);

/** Several pieces of work may be under way, and need the same stand-in. */
const standIns = new WeakMap<object, { users: number; mock: Callable }>();

function bypassMock([owner, name, real]: [object, string, unknown]): () => void {
  const current = Reflect.get(owner, name) as Callable;
  if (typeof current !== 'function') return ignore;
  const choose = (): Callable => (isOwnWork() ? (real as Callable) : current);
  const standIn = standIns.has(current)
    ? current
    : new Proxy(current, {
        apply: (_, self, args) => Reflect.apply(choose(), self, args),
        construct: (_, args) => Reflect.construct(choose(), args),
      });
  const use = standIns.get(standIn) ?? { users: 0, mock: current };
  standIns.set(standIn, use);
  use.users++;
  Reflect.set(owner, name, standIn);
  return () => {
    if (--use.users === 0 && Reflect.get(owner, name) === standIn) {
      Reflect.set(owner, name, use.mock);
    }
  };
}
