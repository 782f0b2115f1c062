import { extname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { LanesError, messageOf } from '../support/errors';
import { readText } from '../support/text';

/** What the config file exports, not yet validated. */
export async function readConfigFile(path: string): Promise<unknown> {
  try {
    if (extname(path) === '.json') return readJson(path);
    const namespace = await importModule(path);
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

async function importModule(path: string): Promise<unknown> {
  if (!path.endsWith('ts')) return import(pathToFileURL(path).href);
  const { createJiti } = require('jiti') as {
    createJiti(from: string, options: object): { import(path: string): Promise<unknown> };
  };
  return createJiti(path, { interopDefault: false }).import(path);
}

// Applied twice, since CommonJS that was compiled from ESM nests its default export.
function defaultExport(exported: unknown): unknown {
  return typeof exported === 'object' && exported !== null && 'default' in exported
    ? exported.default
    : exported;
}
