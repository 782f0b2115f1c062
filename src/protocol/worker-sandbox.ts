/** What a test's sandbox can call in the process that runs it. */
import type { Mode } from '../model/claim';

export interface SlotInfo {
  slot: number;
  /** The slot's variables, as the resource's `env` gives them. */
  env: Readonly<Record<string, string>>;
}

/**
 * What `jest-runner-lanes/test` finds on the sandbox's global object. It lives outside the sandbox,
 * where `resetModules`, mocks and fake timers do not reach.
 */
export interface SandboxApi {
  /** Called when the module has loaded. */
  expectLocks(): void;
  locked<F extends object>(resources: unknown, mode: Mode, fn: F): F;
  useResource(resources: unknown, mode: Mode): void;
  slotOf(resource: string): SlotInfo;
}

/** The sandbox spells this out again, since it can import nothing. */
export const SANDBOX_API = Symbol.for('jest-runner-lanes');
