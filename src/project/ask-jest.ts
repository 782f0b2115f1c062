import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { loadSettings } from '../config/load';
import { jestBin } from '../jest/installation';
import type { JestConfig } from '../jest/overrides';
import { inlineConfigOf } from '../jest/project';
import type { Settings } from '../model/settings';
import { attempt } from '../support/errors';
import { LanesError } from '../support/messages';

/** Runs the project's own Jest. Our options come first, since a list option of the user's would swallow them. */
export async function askJest(args: readonly string[], env?: NodeJS.ProcessEnv): Promise<string> {
  const child = spawn(process.execPath, jestWords(args), {
    stdio: ['ignore', 'pipe', 'pipe'],
    env: { ...process.env, ...env },
  });
  const [stdout, stderr, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  if (code !== 0) throw new LanesError(`Jest failed:\n${stderr.trim()}`);
  return stdout;
}

/** What Node has to be given to run Jest as it runs this process. */
export function jestWords(args: readonly string[]): string[] {
  // A debugger's port is taken by this process.
  return [...process.execArgv.filter((arg) => !arg.startsWith('--inspect')), jestBin(), ...args];
}

export async function showConfig(args: readonly string[]): Promise<JestConfig> {
  const output = await askJest(['--showConfig=true', ...args]);
  // A config file may print something first.
  return JSON.parse(output.slice(output.search(/^\{\s*"configs"/m))) as JestConfig;
}

export function settingsFor(
  { configs, globalConfig }: JestConfig,
  args: readonly string[],
  environment?: NodeJS.ProcessEnv,
): Promise<Settings> {
  const inline = inlineConfigOf(configs);
  return loadSettings({
    rootDir: globalConfig.rootDir,
    projectRoots: configs.map(({ rootDir }) => rootDir),
    // Functions do not survive Jest's JSON.
    inline: inline && { ...inline, plugins: undefined },
    args,
    environment,
  });
}

/** A path for a child process to write to, which is gone afterwards. */
export async function withScratchFile<T>(use: (path: string) => Promise<T>): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), 'jest-lanes-'));
  // On Windows, a server that outlives Jest keeps a file there from being removed.
  return use(join(folder, 'output')).finally(() =>
    attempt(() => rmSync(folder, { recursive: true, force: true })),
  );
}
