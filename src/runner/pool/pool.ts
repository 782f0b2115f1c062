import type { FilePlan, FileReport, RunnerApi } from '../../protocol/runner-worker';
import type { Holder } from '../holding/holder';
import type { TestFile } from '../test-file';

/** Where files run. Workers are numbered from 1, and the scheduler says which to use. */
export interface Pool {
  /** Lets a worker start up while its file is still getting its claims. */
  warmUp(worker: number): void;
  /** Settles only once the file has really stopped. It is planned anew for each try, since a crash is tried again. */
  run(holder: Holder<TestFile>, api: RunnerApi, plan: () => Promise<FilePlan>): Promise<FileReport>;
  /** Resolves to whether a worker had to be forced out. */
  end(): Promise<boolean>;
}

export type RunArguments = Parameters<Pool['run']>;
