import { appendFileSync } from 'node:fs';
import { lacksOnlySnapshots } from '../jest/results';
import type { Test, TestResult } from '../jest/types';
import type { Blame } from '../support/messages';

/** The name for a failure of the file itself, outside any test. */
const WHOLE_FILE = '(the file itself)';
const MAX_MESSAGE_LENGTH = 4000;

export interface FileResult {
  path: string;
  /** One file may run in several projects. */
  project: string;
  /** The status of each test by its name, or `retried` for one that passed only on a retry. */
  tests: Record<string, string>;
  /** What Jest would print of its failures. */
  message: string;
  /** Set if the runner itself has failed the file. */
  blame?: Blame | undefined;
  from: number;
  to: number;
}

export type ResultLine = { total: number } | FileResult | { ended: true };

/** Takes the place of the project's reporters while `discover` runs the suite. */
export default class ResultsReporter {
  readonly #log: string;
  readonly #starts = new Map<string, number>();

  constructor(_: unknown, { log }: { log: string }) {
    this.#log = log;
  }

  onRunStart({ numTotalTestSuites }: { numTotalTestSuites: number }): void {
    this.#write({ total: numTotalTestSuites });
  }

  onTestFileStart({ path }: Test): void {
    this.#starts.set(path, Date.now());
  }

  onTestFileResult({ path, context }: Test, result: TestResult): void {
    const tests = new Map(result.testExecError ? [[WHOLE_FILE, 'failed']] : []);
    for (const test of result.testResults) {
      const { fullName } = test;
      let name = fullName;
      for (let count = 2; tests.has(name); count++) name = `${fullName} (${count})`;
      const status = lacksOnlySnapshots(test) ? 'passed' : test.status;
      tests.set(name, test.status === 'passed' && (test.invocations ?? 1) > 1 ? 'retried' : status);
    }
    const ofRetries = [...tests.values()].includes('retried') ? 'It passed only on a retry.' : '';
    this.#write({
      path,
      project: context.config.displayName?.name ?? context.config.rootDir,
      tests: Object.fromEntries(tests),
      message: (result.failureMessage || ofRetries).slice(0, MAX_MESSAGE_LENGTH),
      blame: blameIn(result),
      from: this.#starts.get(path) ?? 0,
      to: Date.now(),
    });
  }

  onRunComplete(): void {
    this.#write({ ended: true });
  }

  #write(line: ResultLine): void {
    appendFileSync(this.#log, `${JSON.stringify(line)}\n`);
  }
}

function blameIn({ testExecError, testResults }: TestResult): Blame | undefined {
  const errors = [testExecError, ...testResults.flatMap(({ failureDetails }) => failureDetails)];
  return errors.map((error) => (error as { blame?: Blame } | null)?.blame).find(Boolean);
}
