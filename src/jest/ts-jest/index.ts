/** Which entries of `transform` are ts-jest's, and a way to put something in its place. */
import Module, { createRequire } from 'node:module';
import { resolve } from 'node:path';
import type { ParsedCommandLine } from 'typescript';
import { attempt } from '../../support/errors';
import { intercept } from '../../support/patch';
import type { Config } from '../types';

export type TypeScript = typeof import('typescript');

export interface TransformOptions {
  config: Config.ProjectConfig;
  configString: string;
  cacheFS: Map<string, string>;
  instrument: boolean;
  supportsStaticESM: boolean;
  transformerConfig: unknown;
}

type Step<T> = (text: string, path: string, options: TransformOptions) => T;

export interface TsJest {
  getCacheKey: Step<string>;
  getCacheKeyAsync: Step<Promise<string>>;
  process: Step<{ code: string }>;
  processAsync: Step<Promise<{ code: string }>>;
}

interface TsJestOptions {
  isolatedModules?: boolean;
  babelConfig?: unknown;
  compiler?: string;
  tsconfig?: string | { isolatedModules?: boolean };
}

/** Its `dist` folder, if this is the path of ts-jest. */
export function tsJestFolder(transformer: string): string | undefined {
  return /^(.*[\\/]ts-jest[\\/]dist)[\\/](?:legacy[\\/])?index\.js$/.exec(transformer)?.[1];
}

export function createTsJest(transformer: string, options: unknown): TsJest {
  const loaded = require(transformer) as {
    default: { createTransformer(options: unknown): TsJest };
  };
  return loaded.default.createTransformer(options);
}

/**
 * The declaration files of the program that this entry builds. Returns undefined if it builds none,
 * or if its output may depend on environment variables, as with Babel or ts-jest's hooks. Jest's
 * own process has TypeScript loaded already.
 */
export function declarationsOfProgram(
  { transform, globals, rootDir }: Config.ProjectConfig,
  index: number,
): string[] | undefined {
  const [, transformer = '', given] = transform[index] ?? [];
  if (!tsJestFolder(transformer) || process.env.TS_JEST_HOOKS) return undefined;
  const options: TsJestOptions = { ...(globals['ts-jest'] as object), ...given };
  const { tsconfig = {}, compiler = 'typescript' } = options;
  if (options.isolatedModules || options.babelConfig) return undefined;
  return attempt(() => {
    const ts = createRequire(transformer)(compiler) as TypeScript;
    const path =
      typeof tsconfig === 'string'
        ? resolve(rootDir, tsconfig.replace(/^<rootDir>/, '.'))
        : ts.findConfigFile(rootDir, ts.sys.fileExists);
    const parse = (readDirectory: typeof ts.sys.readDirectory): ParsedCommandLine | undefined => {
      const host = { ...ts.sys, readDirectory, onUnRecoverableConfigFileDiagnostic() {} };
      return path ? ts.getParsedCommandLineOfConfigFile(path, {}, host) : undefined;
    };
    const all = { ...parse(() => [])?.options, ...(typeof tsconfig === 'object' && tsconfig) };
    if (all.isolatedModules) return undefined;
    return (parse(ts.sys.readDirectory)?.fileNames ?? []).filter((name) =>
      /\.d\.[cm]?ts$/.test(name),
    );
  });
}

/** Jest gets what `create` makes in place of ts-jest, until the returned function is called. Other modules get the real one. */
export function standInForTsJest(
  transformers: readonly string[],
  create: (transformer: string, options: unknown) => TsJest,
): () => void {
  return intercept(Module, '_load', (load, args) => {
    const [request, parent] = args as [string, Module | undefined];
    if (!transformers.includes(request) || !/[\\/]jest-util[\\/]/.test(parent?.filename ?? '')) {
      return load(...args);
    }
    // ts-jest sets this too, and tests and tools look for it.
    process.env.TS_JEST = '1';
    return { createTransformer: (options: unknown) => create(request, options) };
  });
}
