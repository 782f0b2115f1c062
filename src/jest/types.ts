import type { Circus, Config } from '@jest/types';
import type {
  Test,
  TestEvents,
  TestRunnerContext,
  TestRunnerOptions,
  TestWatcher,
} from 'jest-runner';
import type { PlainError } from '../support/errors';

export type { Circus, Config, Test, TestEvents, TestRunnerContext, TestRunnerOptions, TestWatcher };

export type TestResult = TestEvents['test-file-success'][1];
export type TestContext = Test['context'];

/** How a file ended: with results, or with an error that kept it from having any. */
export type Outcome =
  { result: TestResult; error?: undefined } | { error: PlainError; result?: undefined };

/** Takes what the test framework reports while a file runs. */
export type CaseListener = (name: keyof TestEvents, payload: unknown) => unknown;

/** What Jest gives a runner. */
export interface JestRun {
  tests: readonly Test[];
  watcher: TestWatcher;
  options: TestRunnerOptions;
  globalConfig: Config.GlobalConfig;
  context: TestRunnerContext;
}
