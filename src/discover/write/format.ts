import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { dropError } from '../../support/errors';
import { foldersUpFrom } from '../../support/paths';

interface Prettier {
  resolveConfig(path: string, options: object): Promise<object | null>;
  format(text: string, options: object): string | Promise<string>;
}

/**
 * Formats the text with the project's Biome or Prettier. A file that did not follow them before
 * keeps its own style.
 */
export async function formatted(path: string, text: string, before?: string): Promise<string> {
  const format = async (source: string): Promise<string | undefined> =>
    byBiome(path, source) ?? byPrettier(path, source).catch(dropError);
  if (before !== undefined && (await format(before)) !== before) return text;
  return (await format(text)) ?? text;
}

async function byPrettier(path: string, text: string): Promise<string> {
  const prettier = createRequire(path)('prettier') as Prettier;
  const options = await prettier.resolveConfig(path, { editorconfig: true });
  return prettier.format(text, { ...options, filepath: path });
}

function byBiome(path: string, input: string): string | undefined {
  const folders = foldersUpFrom(dirname(path));
  const find = (...names: string[]): string | undefined =>
    folders.flatMap((folder) => names.map((name) => join(folder, name))).find(existsSync);
  const bin = find('biome.json', 'biome.jsonc') && find('node_modules/@biomejs/biome/bin/biome');
  if (!bin) return undefined;
  const args = [bin, 'format', `--stdin-file-path=${path}`];
  const { status, stdout } = spawnSync(process.execPath, args, { input, cwd: dirname(path) });
  return (status === 0 && String(stdout)) || undefined;
}

/** JSON with the indentation and the line ends of `model`. */
export function jsonLike(model: string, value: unknown): string {
  const text = `${JSON.stringify(value, null, /^[ \t]+(?=")/m.exec(model)?.[0] ?? 2)}\n`;
  return model.includes('\r\n') ? text.replaceAll('\n', '\r\n') : text;
}
