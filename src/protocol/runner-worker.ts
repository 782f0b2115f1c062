/** What the runner and a worker say to each other. In band, they are plain calls. */
import type { WorkerRequest, WorkerSetup } from '../jest/test-worker';
import type { Outcome, TestEvents } from '../jest/types';
import type { Claim, Slot } from '../model/claim';
import type { Leak, Span } from '../model/events';
import type { Recording } from '../model/recording';
import type { Watched } from '../model/settings';
import type { Variables } from '../support/environment';
import type { PlainError } from '../support/errors';
import type { CompilerAddress } from './compiler';

/** A message to a worker is a list of this and the call. Tools that listen there take every message for a list. */
export const TO_WORKER = 'jest-lanes';

export interface WorkerApi {
  /** `codeFolder` is for the module cache's bytecode, if that is to be kept. */
  setUp(
    testWorkerPath: string,
    setup: WorkerSetup,
    codeFolder: string | null,
    compiler: CompilerAddress | null,
  ): void;
  /** `stopFile` is made along with a call of `stop`, which a busy worker does not hear. */
  run(
    request: WorkerRequest,
    plan: FilePlan,
    stopFile: string,
  ): Promise<FileReport & { isTooLarge: boolean }>;
  /** The running file is to start no new test. */
  stop(): void;
  compile(testWorkerPath: string, request: WorkerRequest): Promise<void>;
  /** Lets the worker exit once nothing keeps it alive. */
  end(): void;
}

/** What a running file can ask about its claims. */
export interface HolderApi {
  /** Waits for the claims of a file that has loaded without them. */
  arrive(): Promise<Grant>;
  /** Waits for the claims of a block or test. */
  ask(request: ClaimRequest): Promise<Grant>;
  release(id: number): Promise<void>;
  /** Which of these variables have a different value on another slot. */
  slotSpecific(slot: Slot, names: string[]): Promise<string[]>;
  /** The file is to be stopped, and to fail with this. */
  fail(error: PlainError): void;
  /** Whether a request to stop may be waiting. It answers at once, with no turn of the event loop. */
  hasNews(): boolean;
  /** The file has started a process, or that has ended. */
  noteProcess(pid: number, isRunning: boolean): void;
}

export interface RunnerApi extends HolderApi {
  report(name: keyof TestEvents, payload: unknown): unknown;
}

export interface PoolApi extends RunnerApi {
  /** Nothing keeps the worker alive any more. */
  noteExit(): void;
}

/** The id of a file's own grant. Those of its blocks and tests count up from it. */
export const FILE_GRANT = 0;

export interface ClaimRequest {
  claims: readonly Claim[];
  /** The id of the enclosing grant. */
  parent: number;
  title: string;
  /** For these resources, only this slot is acceptable. */
  slots: readonly (readonly [resource: string, slot: number])[];
}

/** What a file, block or test is told when it has got its claims. */
export interface Grant {
  id: number;
  slots: readonly Slot[];
  /** Every variable to set in `process.env`. */
  variables: Variables;
}

/** How one file is to run. */
export interface FilePlan extends Watched {
  /** The file's name in messages. */
  name: string;
  grant: Grant;
  /**
   * With `late`, the file has to call `arrive` before its first hook or test. With `could be late`,
   * `preload` is on, but the file already holds its claims.
   */
  locking: 'early' | 'late' | 'could be late';
  /** Record what the file uses, for `jest-lanes discover`. */
  record: boolean;
  moduleCache: boolean;
  /** Wait for another worker that is compiling the same file. */
  compilesOnce?: boolean;
  /** `--detectOpenHandles` is on. */
  showsOpenHandles: boolean;
  childRunner?: ChildRunnerInfo | undefined;
}

/** The project's own runner. */
export interface ChildRunnerInfo {
  path: string;
  options: object | undefined;
  /** Jest's command line, where a runner looks for its own arguments. */
  argv: string[];
}

/** How the file's run went. */
export interface FileReport {
  /** Undefined if the project's own runner has filtered the file out. */
  outcome: Outcome | undefined;
  loadedAt: number | undefined;
  connectedWhileLoading: boolean;
  waits: Span[];
  cpuMs: number;
  leaks: Leak[];
  /** Only for `jest-lanes discover`. */
  recording?: Recording | undefined;
}
