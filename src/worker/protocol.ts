import type { Desk, FilePlan, FileReport } from '../file/protocol';
import type { WorkerRequest, WorkerSetup } from '../jest/test-worker';
import type { TestEvents } from '../jest/types';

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
