import type { Test } from '../../jest/types';
import type { FileHost, FilePlan, FileReport } from '../../protocol/runner-worker';

export interface Assignment {
  test: Test;
  /** Called before each try: a file is sent again after its worker crashed. */
  plan(attempt: number): Promise<FilePlan>;
  host: FileHost;
  /** Aborts when the file is to start no new test. */
  signal: AbortSignal;
  /** How long it may then take over its running test and its hooks, where it can be killed. */
  graceMs(): number;
  processes: {
    readonly pids: number[];
    note(pid: number, isRunning: boolean): void;
    spare(pids: readonly number[]): void;
  };
  /** Called when the file did not end by itself. */
  killProcesses(): Promise<void>;
}

/** Where files run. Workers are numbered from 1, and the scheduler says which to use. */
export interface Pool {
  /** Lets a worker start up while its file is still getting its claims. */
  warmUp(worker: number): void;
  /** Settles only once the file has really stopped. */
  run(worker: number, assignment: Assignment): Promise<FileReport>;
  /** Resolves to whether a worker had to be forced out. */
  end(): Promise<boolean>;
}
