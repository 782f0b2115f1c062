import type { Claim } from '../common/claim';
import type { Span } from '../common/events';
import type { WorkerRequest, WorkerSetup } from '../jest/test-worker';
import type { Outcome, TestEvents } from '../jest/types';
import type { Variables } from '../support/environment';

export interface GivenSlot extends Claim {
  readonly slot: number;
  /** The variables of this slot alone. */
  readonly env: Variables;
}

/** What a file, block or test was given. */
export interface Given {
  slots: readonly GivenSlot[];
  /** All that is to be set in `process.env`. */
  variables: Variables;
}

/** How one file is to run. */
export interface FilePlan extends Given {
  /** `late`: it has to call `arrive` before its first hook or test. `could be late`: it need not, this time. */
  locking: 'early' | 'late' | 'could be late';
  /** Each guarded port with the resource that it belongs to. */
  guardedPorts: readonly (readonly [port: number, resource: string])[];
  /** Record what the file uses, for `jest-lanes discover`. */
  record: boolean;
  moduleCache: boolean;
}

export interface Grant extends Given {
  id: number;
}

/** What a running file can ask of the run. */
export interface Desk {
  /** Waits for the file's own claims. */
  arrive(): Promise<Variables>;
  /** Waits for the claims of a block or test. `parent` is the grant around it, or 0 for the file. */
  ask(claims: readonly Claim[], parent: number, title: string): Promise<Grant>;
  release(grant: number): Promise<void>;
  /** The file has started a process, or that has ended. */
  noteProcess(pid: number, isRunning: boolean): void;
}

export type Use = { whileLoading: boolean } & (
  | { kind: 'connect' | 'listen'; host: string; port: number }
  | { kind: 'connect-socket' | 'listen-socket' | 'write'; path: string }
  | { kind: 'spawn'; command: string }
);

/** How it went. */
export interface FileReport {
  outcome: Outcome;
  loadedAt: number | undefined;
  connectedWhileLoading: boolean;
  waits: Span[];
  cpuMs: number;
  /** Guarded ports that the file left a server listening on. */
  leakedPorts: number[];
  uses: Use[];
}

export interface WorkerApi {
  setUp(testWorkerPath: string, setup: WorkerSetup): void;
  run(request: WorkerRequest, plan: FilePlan): Promise<FileReport & { isTooLarge: boolean }>;
  /** The running file is to start no new test. */
  stop(): void;
  compile(testWorkerPath: string, request: WorkerRequest): Promise<void>;
  /** Lets the worker exit once nothing keeps it alive. */
  end(): void;
}

/** What the parent offers the file that a worker runs. */
export interface FileHost extends Desk {
  report(name: keyof TestEvents, payload: unknown): unknown;
}
