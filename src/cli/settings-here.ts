import { existsSync, readFileSync } from 'node:fs';
import { loadSettings } from '../config/load';
import { jestConfigFile } from '../config/locate';
import type { Settings } from '../model/settings';
import { settingsFor, showConfig } from '../project/ask-jest';

/** The settings that a Jest run in this folder would have. */
export async function settingsHere(jestConfig: string | undefined): Promise<Settings> {
  const args = jestConfig === undefined ? [] : ['--config', jestConfig];
  const file = jestConfigFile(args);
  // Asking Jest takes most of a second, so it is asked only if its config may contain or lead to
  // our settings.
  const mayMatter =
    file !== undefined &&
    existsSync(file) &&
    /lanes['"`]\s*\)?\s*,\s*(?:[{[]|\w+\s*\])|\bprojects\b/.test(readFileSync(file, 'utf8'));
  return mayMatter ? settingsFor(await showConfig(args), args) : loadSettings({ args });
}
