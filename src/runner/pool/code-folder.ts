import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { projectsOf } from '../../jest/project';
import { attempt } from '../../support/errors';
import type { Plan } from '../plan';

/** Where the module cache keeps bytecode between runs, if it is to. It goes with Jest's own cache. */
export function codeFolderOf({ jest, settings }: Plan): string | null {
  const { collectCoverage, coverageProvider } = jest.globalConfig;
  const configs = projectsOf(jest.tests);
  // While V8 counts, it compiles counters into everything.
  const isCounting = collectCoverage && coverageProvider === 'v8';
  if (!settings.moduleCache || isCounting || configs.some(({ cache }) => !cache)) return null;
  const folder = configs[0] && join(configs[0].cacheDirectory, 'jest-lanes-code');
  return folder && hasLasted(folder) ? folder : null;
}

/**
 * Many CI jobs start with no cache, and would write bytecode for nothing. So a first run only
 * creates the folder.
 */
function hasLasted(folder: string): boolean {
  return attempt(() => mkdirSync(folder, { recursive: true }) === undefined) ?? false;
}
