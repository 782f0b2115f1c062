import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import vm from 'node:vm';
import { getOrCreate } from '../support/collections';
import { attempt } from '../support/errors';
import { requireFromRunner } from './installation';
import { runnerContextOf, type WorkerRequest } from './test-worker';
import type { Config } from './types';

export interface Transformer {
  requireAndTranspileModule(path: string): Promise<unknown>;
  transform(path: string, options: object): unknown;
  transformAsync(path: string, options: object): Promise<unknown>;
}

const transformers = new Map<string, Promise<Transformer>>();

export function transformerFor(config: Config.ProjectConfig): Promise<Transformer> {
  return getOrCreate(transformers, config.id, () =>
    requireFromRunner<{ createScriptTransformer(config: object): Promise<Transformer> }>(
      '@jest/transform',
    ).createScriptTransformer(config),
  );
}

/** Which entry of `transform` Jest gives this file to, or -1. */
export function transformIndexOf(path: string, config: Config.ProjectConfig): number {
  const matches = (pattern: string): boolean => new RegExp(pattern).test(path);
  if (config.transformIgnorePatterns.some(matches)) return -1;
  return config.transform.findIndex(([pattern]) => matches(pattern));
}

export function loadsAsEsm(path: string, config: Config.ProjectConfig): boolean {
  return requireFromRunner<{
    default: { unstable_shouldLoadAsEsm(path: string, extensions: string[]): boolean };
  }>('jest-resolve').default.unstable_shouldLoadAsEsm(path, config.extensionsToTreatAsEsm);
}

/** Puts a module into Jest's transform cache, under the key that jest-runtime will look for. */
export async function compile({
  path,
  config,
  globalConfig,
  context,
}: WorkerRequest): Promise<void> {
  const transformer = await transformerFor(config);
  const isEsm = loadsAsEsm(path, config);
  const options = {
    isInternalModule: false,
    supportsDynamicImport: isEsm || 'SyntheticModule' in vm,
    supportsExportNamespaceFrom: isEsm,
    supportsStaticESM: isEsm,
    supportsTopLevelAwait: isEsm,
    ...runnerContextOf(context),
    collectCoverage: globalConfig.collectCoverage,
    collectCoverageFrom: globalConfig.collectCoverageFrom,
    coverageProvider: globalConfig.coverageProvider,
    globalRootDir: globalConfig.rootDir,
  };
  await (isEsm ? transformer.transformAsync(path, options) : transformer.transform(path, options));
}

/** When each of the up to 256 folders of a project's transform cache last got a new file. */
export function transformCacheWrites({ cacheDirectory, id }: Config.ProjectConfig): number[] {
  const prefix = `jest-transform-cache-${id}`.replace(/\W/g, '-');
  return (
    attempt(() =>
      readdirSync(cacheDirectory)
        .filter((name) => name.startsWith(prefix))
        .map((name) => join(cacheDirectory, name))
        .flatMap((cache) =>
          readdirSync(cache).map((folder) => statSync(join(cache, folder)).mtimeMs),
        ),
    ) ?? []
  );
}
