import { createContext } from 'node:vm';
import { ifItTakes, intercept } from '../../support/patch';
import type { Circus } from '../types';

/** What we use of a test environment. */
export interface Environment {
  global: {
    process: { env: NodeJS.ProcessEnv };
    Error: ErrorConstructor;
    Object: ObjectConstructor;
  };
  moduleMocker: object | null;
  fakeTimers?: { _timerAPIs?: object } | null;
  handleTestEvent?: (event: Circus.Event, state: Circus.State) => void | Promise<void>;
}

type Handler = (event: Circus.Event, state: Circus.State) => void | Promise<void>;

/** Puts handlers around the instance's `handleTestEvent`, so that it works whatever the class and its mixins do. */
export function surroundEvents(environment: Environment, before: Handler[], after: Handler): void {
  const own = environment.handleTestEvent?.bind(environment);
  const handlers = [...before, ...(own ? [own] : []), after];
  // Circus does not await every event, so one that needs no waiting is handled synchronously.
  const handle = (event: Circus.Event, state: Circus.State, from = 0): void | Promise<void> => {
    for (let index = from; index < handlers.length; index++) {
      const pending = handlers[index]?.(event, state);
      if (pending) return Promise.resolve(pending).then(() => handle(event, state, index + 1));
    }
  };
  Object.defineProperty(environment, 'handleTestEvent', {
    value: handle,
    configurable: true,
    writable: true,
  });
}

/** Keeps `automock` from replacing a module whose exports carry the mark. */
export function exemptFromAutomock({ moduleMocker }: Environment, mark: symbol): void {
  if (!moduleMocker) return;
  ifItTakes(() =>
    intercept(moduleMocker, 'getMetadata', (call, args) => {
      const [value] = args;
      const isMarked = typeof value === 'object' && value !== null && Object.hasOwn(value, mark);
      return isMarked ? { type: 'constant', value } : call(...args);
    }),
  );
}

/** Jest 30.0 repeats a teardown that threw, and would report the missing context in place of the error. */
export function allowSecondTeardown(environment: Environment): void {
  Object.defineProperty(environment, 'getVmContext', { value: createContext, configurable: true });
}

/** Where a sandbox finds its real timers. Legacy fake timers keep their own, which they put back. */
export function realTimersOf({ global: sandbox, fakeTimers }: Environment): object[] {
  return fakeTimers?._timerAPIs ? [sandbox, fakeTimers._timerAPIs] : [sandbox];
}
