import { realpathSync, statSync } from 'node:fs';
import { extname, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { messageOf } from '../support/errors';
import { LanesError } from '../support/messages';
import { readText } from '../support/text';

const loaded = new Map<
  string,
  { edition: number; stamps: Map<string, string>; variables?: string }
>();

/** What the config file exports, not yet validated. */
export async function readConfigFile(path: string): Promise<unknown> {
  try {
    if (extname(path) === '.json') return readJson(path);
    const namespace = await importLatest(path);
    return await defaultExport(defaultExport(namespace));
  } catch (error) {
    throw new LanesError(`Could not load ${path}: ${messageOf(error)}`);
  }
}

/** Allows the comments and trailing commas that people leave in JSON files. */
export function readJson(path: string): unknown {
  const text = readText(path);
  return text.trim() === '' ? {} : (require('json5') as typeof import('json5')).parse(text);
}

/**
 * In watch mode, a config is loaded again once it, a project module that it requires, or an
 * environment variable has changed. `globalSetup` may have set a variable that the config reads.
 */
async function importLatest(path: string): Promise<unknown> {
  const { edition = -1, stamps = new Map<string, string>(), variables } = loaded.get(path) ?? {};
  const isCurrent =
    variables === variablesNow() && [...stamps].every(([file, stamp]) => stampOf(file) === stamp);
  if (isCurrent) return importModule(path, edition);

  for (const file of stamps.keys()) delete require.cache[file];
  const fresh = new Map<string, string>();
  loaded.set(path, { edition: edition + 1, stamps: fresh });
  const namespace = await importModule(path, edition + 1);
  const files = new Set([realpathSync(path)]);
  for (const file of files) {
    fresh.set(file, stampOf(file));
    for (const { filename } of require.cache[file]?.children ?? []) {
      if (filename && !filename.split(sep).includes('node_modules')) files.add(filename);
    }
  }
  loaded.set(path, { edition: edition + 1, stamps: fresh, variables: variablesNow() });
  return namespace;
}

function variablesNow(): string {
  return JSON.stringify(Object.entries(process.env).filter(([name]) => !name.startsWith('JEST_')));
}

function stampOf(file: string): string {
  const stats = statSync(file, { throwIfNoEntry: false });
  return `${stats?.mtimeMs} ${stats?.size}`;
}

function importModule(path: string, edition: number): Promise<unknown> {
  if (path.endsWith('ts')) {
    return (
      require('./import-typescript') as typeof import('./import-typescript')
    ).importTypeScript(path);
  }
  return import(`${pathToFileURL(path).href}${edition > 0 ? `?edition=${edition}` : ''}`);
}

// Applied twice, since CommonJS that was compiled from ESM nests its default export.
function defaultExport(exported: unknown): unknown {
  return typeof exported === 'object' && exported !== null && 'default' in exported
    ? exported.default
    : exported;
}
