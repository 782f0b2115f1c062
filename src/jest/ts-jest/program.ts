/** ts-jest's compiler, and the TypeScript program in it. */
import { join } from 'node:path';
import type { CompilerOptions, LanguageService } from 'typescript';
import { attempt } from '../../support/errors';
import { lazy } from '../../support/lazy';
import { intercept, override } from '../../support/patch';
import type { Config } from '../types';
import { tsJestFolder, type TypeScript } from '.';

const STEPS = ['_createLanguageService', 'getCompiledOutput'];

export interface TsCompiler {
  configSet: {
    compilerModule: TypeScript;
    parsedTsConfig: { options: CompilerOptions };
    resolvedTransformers?: Record<string, unknown[]>;
  };
  _ts?: TypeScript;
  _fileVersionCache?: Map<string, number>;
  _languageService?: LanguageService;
}

const seen = new Set<string>();

/**
 * ts-jest parses the whole project and its types in each worker, even when it has nothing to compile.
 * This lasts for the life of the process. A ts-jest that we do not recognise is left as it is.
 */
export function deferTsJestProgram({ transform }: Config.ProjectConfig): void {
  for (const [, path] of transform) {
    // With the shared compiler, a worker has not loaded ts-jest at all.
    if (seen.has(path) || !(path in require.cache)) continue;
    seen.add(path);
    const compiler = tsJestCompiler(path);
    if (compiler) buildProgramWhenNeeded(compiler);
  }
}

/** The prototype of the compiler, if this is the path of ts-jest. */
export function tsJestCompiler(transformer: string): object | undefined {
  const folder = tsJestFolder(transformer);
  if (!folder) return undefined;
  return attempt(() => {
    const { TsCompiler } = require(join(folder, 'legacy', 'compiler', 'ts-compiler.js')) as {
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

/**
 * Skips JSDoc comments, as `tsc` does. They are most of a package's types, and only a custom
 * transformer could need them.
 */
function skipJsDoc(compiler: TsCompiler): void {
  const { compilerModule: ts, resolvedTransformers = {} } = compiler.configSet;
  // ts-jest always adds one transformer of its own.
  if (Object.values(resolvedTransformers).flat().length !== 1 || !ts.JSDocParsingMode) return;
  const jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors;
  const own: Pick<TypeScript, 'createLanguageService' | 'createDocumentRegistry'> = {
    createLanguageService: (host, registry) =>
      ts.createLanguageService({ ...host, jsDocParsingMode }, registry),
    createDocumentRegistry: (isCaseSensitive, folder) =>
      ts.createDocumentRegistry(isCaseSensitive, folder, jsDocParsingMode),
  };
  compiler._ts = Object.setPrototypeOf(own, ts) as TypeScript;
}

/**
 * Gives the compiler that ts-jest makes during `work`, if it makes one that we recognise. Its program has
 * `moreRoots` from the start, where ts-jest would build it anew to add each test file.
 */
export function compilerMadeBy(
  transformer: string,
  moreRoots: readonly string[],
  work: () => unknown,
): TsCompiler | undefined {
  const prototype = tsJestCompiler(transformer);
  if (!prototype) return undefined;
  let made: TsCompiler | undefined;
  const restore = intercept(prototype, '_createLanguageService', (build, _, self) => {
    made = self as TsCompiler;
    skipJsDoc(made);
    for (const path of moreRoots) made._fileVersionCache?.set(path, 0);
    return build();
  });
  try {
    work();
  } finally {
    restore();
  }
  return made;
}
