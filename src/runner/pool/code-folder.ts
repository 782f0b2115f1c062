import { join } from 'node:path';
import type { Plan } from '../plan';

/** Where the module cache keeps bytecode between runs, if it is to. It goes with Jest's own cache. */
export function codeFolderOf({ jest, settings }: Plan): string | null {
  const { collectCoverage, coverageProvider } = jest.globalConfig;
  const configs = jest.tests.map(({ context }) => context.config);
  // While V8 counts, it compiles counters into everything.
  const isCounting = collectCoverage && coverageProvider === 'v8';
  if (!settings.moduleCache || isCounting || configs.some(({ cache }) => !cache)) return null;
  return configs[0] ? join(configs[0].cacheDirectory, 'jest-lanes-code') : null;
}
