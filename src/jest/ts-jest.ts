/** ts-jest parses the whole project and its types in each worker, even when it has nothing to compile. */
import { join } from 'node:path';
import { attempt } from '../support/errors';
import { lazy } from '../support/lazy';
import { intercept, override } from '../support/patch';
import type { Config } from './types';

const STEPS = ['_createLanguageService', 'getCompiledOutput'];

const seen = new Set<string>();

/** Lasts for the life of the process. A ts-jest that we do not recognise is left as it is. */
export function deferTsJestProgram({ transform }: Config.ProjectConfig): void {
  for (const [, path] of transform) {
    if (seen.has(path)) continue;
    seen.add(path);
    const compiler = tsJestCompiler(path);
    if (compiler) buildProgramWhenNeeded(compiler);
  }
}

/** The prototype of the compiler, if this is the path of ts-jest. */
export function tsJestCompiler(transformer: string): object | undefined {
  const [, dist] =
    /^(.*[\\/]ts-jest[\\/]dist)[\\/](?:legacy[\\/])?index\.js$/.exec(transformer) ?? [];
  return attempt(() => {
    const { TsCompiler } = require(
      join(dist as string, 'legacy', 'compiler', 'ts-compiler.js'),
    ) as {
      TsCompiler: { prototype: Record<string, unknown> };
    };
    const { prototype } = TsCompiler;
    return STEPS.every((name) => typeof prototype[name] === 'function') ? prototype : undefined;
  });
}

function buildProgramWhenNeeded(compiler: object): void {
  intercept(compiler, '_createLanguageService', (build, _, self) => {
    // A subclass, such as Angular's, may need the program for more than compiling.
    if (Object.getPrototypeOf(self) !== compiler) return build();
    const buildOnce = lazy(build);
    override(self, 'getCompiledOutput', (compile, ...args: unknown[]) => {
      buildOnce();
      return compile(...args);
    });
    return undefined;
  });
}
