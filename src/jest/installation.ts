import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { attempt } from '../support/errors';
import { lazy } from '../support/lazy';
import { LanesError, warn } from '../support/messages';

/**
 * A second copy of Jest's packages at another version loses coverage or crashes, and pnpm does not
 * hoist them. So each is resolved along the dependency chain of the Jest that is running.
 */
function follow(from: string, packages: readonly string[]): string {
  return packages.reduce((file, name) => createRequire(file).resolve(`${name}/package.json`), from);
}

function loadedFile(pattern: RegExp): string | undefined {
  return Object.keys(require.cache).find((file) => pattern.test(file.replaceAll('\\', '/')));
}

function installedJest(): string {
  for (const from of [join(process.cwd(), 'package.json'), __filename]) {
    const found = attempt(() => follow(from, ['jest']));
    if (found) return found;
  }
  throw new LanesError('Could not find Jest. Install it: npm install --save-dev jest');
}

const core = lazy(
  () => loadedFile(/\/@jest\/core\/build\/index\.js$/) ?? follow(installedJest(), ['@jest/core']),
);

// A worker has no @jest/core.
const runner = lazy(
  () => loadedFile(/\/jest-runner\/build\/testWorker\.js$/) ?? follow(core(), ['jest-runner']),
);

/** `jest-runner`, or a package that it depends on. */
export function requireFromRunner<T>(name: string): T {
  return createRequire(runner())(name) as T;
}

/** A file of `jest-worker`, or a package that it depends on. */
export function requireFromJestWorker<T>(name: string): T {
  return createRequire(follow(runner(), ['jest-worker']))(name) as T;
}

/** A package that `jest-config` depends on. */
export function requireFromJestConfig<T>(name: string): T {
  return createRequire(follow(core(), ['jest-config']))(name) as T;
}

export function jestBin(): string {
  return join(dirname(installedJest()), 'bin', 'jest.js');
}

export const testWorkerPath = lazy(() => {
  const path = join(dirname(follow(runner(), ['jest-runner'])), 'build', 'testWorker.js');
  if (!existsSync(path)) throw movedInJest(`${path} is missing`);
  return path;
});

export const jestVersion = lazy(
  () => requireFromRunner<{ version: string }>('jest-runner/package.json').version,
);

/**
 * Throws before Jest 29, where the runner cannot work. Other unsupported versions may work, and
 * only get a warning.
 */
export function checkJestVersion(): void {
  const [major = 0, minor = 0] = jestVersion().split('.').map(Number);
  if (major === 30 || (major === 29 && minor >= 7)) return;
  const problem = `This is Jest ${jestVersion()}, and jest-runner-lanes needs Jest 29.7 or 30.`;
  if (major < 29) throw new LanesError(`${problem} Upgrade Jest.`);
  warn(`${problem} If the run goes wrong, upgrade ${major > 30 ? 'jest-runner-lanes' : 'Jest'}.`);
}

export function movedInJest(what: string): LanesError {
  return new LanesError(
    `Jest ${jestVersion()} is not supported: ${what}. Upgrade jest-runner-lanes, or use Jest 29.7 or 30.`,
  );
}

/** Whether Jest's workers would be told to use colours. */
export function stdoutHasColor(): boolean {
  return Boolean(requireFromJestWorker<{ stdout: unknown }>('supports-color').stdout);
}
