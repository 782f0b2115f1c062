import { join, sep } from 'node:path';
import { unique } from '../support/collections';
import { isInside } from '../support/paths';
import type { Config, Test } from './types';

export const RUNNER_PATH = join(__dirname, '..', 'index.js');

interface Project {
  runner: string;
  runnerOptions?: object | undefined;
}

/** The projects that these files belong to. */
export function projectsOf(tests: readonly Test[]): Config.ProjectConfig[] {
  return unique(tests.map(({ context }) => context.config));
}

/** Recognises the runner by the package's name or, when it is linked, by the folder of this copy. */
export function usesLanes({ runner }: Project): boolean {
  return runner === RUNNER_PATH || /[\\/]jest-runner-lanes[\\/]dist[\\/]index\.js$/.test(runner);
}

export function usesStockRunner({ runner }: Project): boolean {
  return /[\\/]jest-runner[\\/]build[\\/]index\.js$/.test(runner);
}

export function usesStockEnvironment({ testEnvironment }: { testEnvironment: string }): boolean {
  return /[\\/]jest-environment-(node|jsdom)[\\/]build[\\/]index\.js$/.test(testEnvironment);
}

/** The options of `runner: ['lanes', options]`, from the first project that has any. */
export function inlineConfigOf(projects: readonly Project[]): object | undefined {
  return projects.find(
    (project) => usesLanes(project) && Object.keys(project.runnerOptions ?? {}).length > 0,
  )?.runnerOptions;
}

/** `--collectTests` loads each file, and runs no test. */
export function onlyCollectsTests(globalConfig: object): boolean {
  return Reflect.get(globalConfig, 'collectTests') === true;
}

export function hasOwnSequencer({ testSequencer }: { testSequencer: string }): boolean {
  const isOurs = testSequencer === join(__dirname, '..', 'runner', 'sequencer', 'index.js');
  return !isOurs && !/[\\/]@jest[\\/]test-sequencer[\\/]build[\\/]index\.js$/.test(testSequencer);
}

/** Whether watch mode follows what happens in this folder. */
export function watchesFolder(config: Config.ProjectConfig, folder: string): boolean {
  const ignored = [...config.modulePathIgnorePatterns, ...config.watchPathIgnorePatterns];
  return (
    config.roots.some((root) => isInside(root, folder)) &&
    !isInside(config.cacheDirectory, folder) &&
    !ignored.some((pattern) => new RegExp(pattern).test(folder + sep))
  );
}

/** Every file that Jest's file map has for these files' projects, whether or not this run has selected it. */
export function* filesBeside(tests: readonly Test[]): Iterable<string> {
  for (const { hasteFS } of unique(tests.map(({ context }) => context))) {
    yield* hasteFS.getAbsoluteFileIterator();
  }
}
