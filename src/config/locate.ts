import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { toList } from '../support/collections';
import { attempt } from '../support/errors';
import { LanesError } from '../support/messages';
import { foldersUpFrom } from '../support/paths';
import { absolutePath } from '../support/system';
import { readJson } from './read-file';

const EXTENSIONS = ['js', 'cjs', 'mjs', 'ts', 'cts', 'mts', 'json'];
const WORKSPACE_FILES = ['pnpm-workspace.yaml', 'lerna.json', 'nx.json', 'rush.json'];

/** What `jest-lanes discover --write` adds to a hand-written config goes into this file beside it. */
export const DISCOVERED_FILE = 'jest-lanes.discovered.json';

/** Where it writes when there is no config yet. */
export const FIRST_CONFIG_FILE = 'jest-lanes.config.json';

function candidatesIn(folder: string): string[] {
  return EXTENSIONS.map((extension) => join(folder, `jest-lanes.config.${extension}`)).filter(
    existsSync,
  );
}

/**
 * The files that `discover` has written, which a hand-written config overrides. A JSON config that
 * `discover` created counts as one of them once the user adds a JavaScript config beside it.
 */
export function discoveredFilesIn(folder: string): string[] {
  const first = join(folder, FIRST_CONFIG_FILE);
  const isBelowScript =
    existsSync(first) && candidatesIn(folder).length > 1 && hasOnlyFindings(first);
  return [join(folder, DISCOVERED_FILE), ...(isBelowScript ? [first] : [])].filter(existsSync);
}

function hasOnlyFindings(file: string): boolean {
  const keys = attempt(() => Object.keys(readJson(file) as object)) ?? [];
  const isFinding = (key: string): boolean => /^(resources|minWorkers)$/.test(key);
  return (
    keys.some(isFinding) &&
    keys.every((key) => isFinding(key) || /^(envFile|envOverride|\$schema)$/.test(key))
  );
}

/** The config file in this folder, if there is one. */
function configFileIn(folder: string): string | undefined {
  const discovered = discoveredFilesIn(folder);
  const found = candidatesIn(folder).filter((file) => !discovered.includes(file));
  if (found.length > 1) {
    throw new LanesError(
      `There is more than one config file. Keep one of these:\n  ${found.join('\n  ')}`,
    );
  }
  return found[0];
}

/** The config file of the package that `folder` belongs to: `rootDir` often lies below the Jest config. */
export function configFileAbove(folder: string): string | undefined {
  for (const candidate of foldersUpFrom(folder)) {
    const file = configFileIn(candidate);
    if (file || existsSync(join(candidate, 'package.json'))) return file;
  }
  return undefined;
}

/** The config files from the root of the repository or workspace down to `folder`. */
export function configFilesDownTo(folder: string): string[] {
  const folders = foldersUpFrom(folder);
  const root = folders.find((each) => existsSync(join(each, '.git'))) ?? workspaceOf(folders);
  return folders
    .slice(0, folders.indexOf(root ?? '') + 1)
    .reverse()
    .flatMap((each) => [...discoveredFilesIn(each), ...toList(configFileIn(each) ?? [])]);
}

/** Given folders from the innermost outwards, finds the root of the workspace, or else the nearest package. */
export function workspaceOf(folders: readonly string[]): string | undefined {
  return (
    folders.findLast(isWorkspace) ??
    folders.find((folder) => existsSync(join(folder, 'package.json')))
  );
}

export function isWorkspace(folder: string): boolean {
  const manifest = join(folder, 'package.json');
  return (
    WORKSPACE_FILES.some((name) => existsSync(join(folder, name))) ||
    (existsSync(manifest) && /"workspaces"\s*:/.test(readFileSync(manifest, 'utf8')))
  );
}

/** Jest does not tell a runner where its config is, so this repeats Jest's own search. */
export function jestConfigFile(args: readonly string[]): string | undefined {
  const option = absolutePath(configOption(args) ?? '.');
  const isPath = existsSync(option);
  if (isPath && statSync(option).isFile()) return option;
  const names = [...EXTENSIONS.map((extension) => `jest.config.${extension}`), 'package.json'];
  return foldersUpFrom(isPath ? option : absolutePath('.'))
    .flatMap((folder) => names.map((name) => join(folder, name)))
    .find(existsSync);
}

export function jestConfigFolder(args: readonly string[]): string {
  const file = jestConfigFile(args);
  return file === undefined ? absolutePath('.') : dirname(file);
}

export function configOption(args: readonly string[]): string | undefined {
  const index = args.findLastIndex((arg) => /^(-c|--config)(=|$)/.test(arg));
  if (index < 0) return undefined;
  return /=(.*)/s.exec(args[index] ?? '')?.[1] ?? args[index + 1];
}
