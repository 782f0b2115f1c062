// This module runs inside Jest's sandbox, where any import could be mocked. So it has none.
import type { SandboxApi, SlotInfo } from '../protocol/worker-sandbox';

export type { SlotInfo };

export interface LockOptions {
  /** Readers share a slot with each other, never with a writer. Default: 'write'. */
  mode?: 'read' | 'write';
}

type Resources = string | readonly string[];
type TestFunction = (...args: never[]) => unknown;

const SANDBOX_API = Symbol.for('jest-runner-lanes');

// Marks the module as exempt from `automock`.
Object.defineProperty(module.exports, SANDBOX_API, { value: true });

// An older runner has no such method.
(Reflect.get(globalThis, SANDBOX_API) as Partial<SandboxApi> | undefined)?.expectLocks?.();

function api(caller: string): SandboxApi {
  const found = Reflect.get(globalThis, SANDBOX_API) as SandboxApi | undefined;
  if (found) return found;
  throw new Error(
    `jest-lanes: ${caller} needs one of these in your Jest config, with Jest's default testRunner:\n` +
      "  runner: 'lanes'\n" +
      "  testEnvironment: 'jest-runner-lanes/environment/node' (or /jsdom, or withLanes(YourEnvironment))",
  );
}

/** A test that holds the resources from before its `beforeEach` hooks to after its `afterEach` hooks. */
export function locked<F extends TestFunction>(
  resources: Resources,
  fn: F,
  options?: LockOptions,
): F;
export function locked<F extends TestFunction>(
  resources: Resources,
  options: LockOptions,
  fn: F,
): F;
export function locked<F extends TestFunction>(
  resources: Resources,
  second: F | LockOptions,
  third?: F | LockOptions,
): F {
  const [fn, options] = (typeof second === 'function' ? [second, third] : [third, second]) as [
    F,
    LockOptions?,
  ];
  if (typeof fn !== 'function') {
    throw new TypeError("jest-lanes: locked needs a function, as in locked('db', async () => {}).");
  }
  return api('locked').locked(resources, options?.mode ?? 'write', fn);
}

/** The enclosing block holds the resources from before its `beforeAll` hooks to after its `afterAll` hooks. */
export function useResource(resources: Resources, options?: LockOptions): void {
  api('useResource').useResource(resources, options?.mode ?? 'write');
}

/** The slot that the running test holds. Unlike `process.env`, it is right in concurrent tests too. */
export function slotOf(resource: string): SlotInfo {
  return api('slotOf').slotOf(resource);
}
