import { spawn, type StdioOptions } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadSettings } from '../config/load';
import { jestBin } from '../jest/installation';
import { inlineConfigOf } from '../jest/project';
import type { Config } from '../jest/types';
import type { Settings } from '../model/settings';
import { LanesError } from '../support/messages';

export interface JestConfig {
  configs: Config.ProjectConfig[];
  globalConfig: Config.GlobalConfig;
}

/** Runs the project's own Jest. Our options come first, since a list option of the user's would swallow them. */
export async function runJest(
  args: readonly string[],
  stdio: StdioOptions,
  env: NodeJS.ProcessEnv = {},
  signal?: AbortSignal,
): Promise<{ code: number; stdout: string; stderr: string }> {
  signal?.throwIfAborted();
  // A debugger's port is taken by this process.
  const nodeArgs = process.execArgv.filter((arg) => !arg.startsWith('--inspect'));
  const child = spawn(process.execPath, [...nodeArgs, jestBin(), ...args], {
    stdio,
    env: { ...process.env, ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name]?.setEncoding('utf8').on('data', (chunk: string) => (output[name] += chunk));
  }
  const stop = (): void => void child.kill('SIGTERM');
  signal?.addEventListener('abort', stop);
  const [code] = (await once(child, 'close')) as [number | null];
  signal?.removeEventListener('abort', stop);
  signal?.throwIfAborted();
  return { code: code ?? 1, ...output };
}

export async function askJest(args: readonly string[], env?: NodeJS.ProcessEnv): Promise<string> {
  const { code, stdout, stderr } = await runJest(args, ['ignore', 'pipe', 'pipe'], env);
  if (code !== 0) throw new LanesError(`Jest failed:\n${stderr.trim()}`);
  return stdout;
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
  return use(join(folder, 'output')).finally(() =>
    rmSync(folder, { recursive: true, force: true }),
  );
}
