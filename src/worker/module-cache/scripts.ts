import vm from 'node:vm';
import type { Importer, ModuleSource } from '../../jest/runtime';
import { attempt } from '../../support/errors';
import type { BoundedCache } from './bounded-cache';
import type { CodeCache } from './code-cache';

const MAY_IMPORT = /\bimport\s*[(./]/;
const EVALUATES_ON_FIRST_LINE = /^.*\b(?:eval|Function)\(/;

interface Compiled {
  code: string;
  script: vm.Script | undefined;
}

/**
 * A script belongs to no context, so it keeps its bytecode from one test file to the next.
 * There is none for a module that has to be compiled Jest's own way.
 */
export function scriptOf(
  cache: BoundedCache,
  source: ModuleSource,
  importer: Importer,
  onDisk: CodeCache | undefined,
): vm.Script | undefined {
  const { path, code, head, columnOffset } = source;
  // The length tells apart what several projects make of one file, so that they do not evict each other.
  const key = `${path}\0${head}\0${columnOffset}\0${code.length}`;
  const known = cache.get<Compiled>(key);
  if (known?.code === code) return known.script;
  const script = canShare(source) ? compile(source, importer, onDisk) : undefined;
  return cache.set(key, { code, script }, code.length).script;
}

function canShare({ code, columnOffset }: ModuleSource): boolean {
  // An `import()` that comes after its file has ended must not reach the next file's modules.
  if ('SourceTextModule' in vm && MAY_IMPORT.test(code)) return false;
  // V8 ignores the offset where a stack trace says "eval at".
  return columnOffset >= 0 || !EVALUATES_ON_FIRST_LINE.test(code);
}

function compile(
  source: ModuleSource,
  importer: Importer,
  onDisk: CodeCache | undefined,
): vm.Script | undefined {
  const { path, head, code, tail, columnOffset } = source;
  const text = head + code + tail;
  const options: vm.ScriptOptions = {
    filename: path,
    columnOffset,
    // For an `import()` in text that the module evaluates.
    importModuleDynamically: (specifier, _, attributes) =>
      importer(path, specifier, attributes) as Promise<vm.Module>,
  };
  return attempt(() => onDisk?.compile(text, options) ?? new vm.Script(text, options));
}
