/** Bytecode from disk for what Node loads outside the sandbox: Jest, the environment and the transformers. */
import Module from 'node:module';
import { dirname } from 'node:path';
import { withoutOwnFrames } from '../../support/errors';
import { type CodeCache, compileCacheOfNode } from './code-cache';

// With the square bracket, a stray `});` in the code is still a syntax error.
const HEAD = '[(function (exports, require, module, __filename, __dirname) {';
const TAIL = '\n})]';

type Compile = (this: Module, code: string, path: string, format?: string) => unknown;

export function lendToNode(onDisk: CodeCache): void {
  if (compileCacheOfNode) return void compileCacheOfNode.enableCompileCache(onDisk.folder);

  const prototype = Module.prototype as Module & { _compile: Compile };
  const compileAnew = prototype._compile;
  // Somebody else's may change the code.
  if (!String(compileAnew).includes('wrapSafe(')) return;
  prototype._compile = function (code, path, format) {
    try {
      // Node notes source maps as it compiles, and tools such as rewire make modules of their own.
      const isPlain =
        format !== 'module' && !process.sourceMapsEnabled && require.cache[path] === this;
      const run = isPlain && functionOf(onDisk, code, path);
      if (!run) return compileAnew.call(this, code, path, format);
      const ownRequire = compileAnew.call(this, 'return require', path, format);
      return run.call(this.exports, this.exports, ownRequire, this, path, dirname(path));
    } catch (error) {
      throw withoutOwnFrames(error);
    }
  };
}

/** Nothing for what does not parse, which Node explains or loads as an ES module. */
function functionOf(
  onDisk: CodeCache,
  code: string,
  filename: string,
): ((...args: unknown[]) => unknown) | undefined {
  try {
    const options = { filename, columnOffset: -HEAD.length };
    return onDisk.compile(HEAD + code + TAIL, options)?.runInThisContext()[0];
  } catch {
    return undefined;
  }
}
