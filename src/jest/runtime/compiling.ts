import { isAbsolute } from 'node:path';
import vm from 'node:vm';
import { isInspected } from '../../support/inspector';
import { lazy } from '../../support/lazy';
import { override } from '../../support/patch';
import { requireFromRunner } from '../installation';
import type {
  Importer,
  LoadingSteps,
  ModuleSource,
  ModuleStore,
  Runtime,
  RuntimeArguments,
} from './types';

/** Gives a script in Jest 29, and a function of the file's context in Jest 30. */
type Compile = (code: string, path: string) => unknown;

const importers = new WeakMap<Runtime, Importer>();
/** Weak, since scripts outlive a file. */
let running: WeakRef<Runtime> | undefined;

const importer: Importer = async (...args) => {
  const runtime = running?.deref();
  if (runtime) return importers.get(runtime)?.(...args);
  throw tornDown();
};

function tornDown(): Error {
  return new ReferenceError(
    'You are trying to `import` a file after the Jest environment has been torn down.',
  );
}

export function shareScripts(
  steps: LoadingSteps,
  runtime: Runtime,
  args: RuntimeArguments,
  store: ModuleStore,
): void {
  // A debugger or coverage tool would see our wrapper.
  if (isInspected()) return;
  const [config, environment, , , , , testPath] = args;
  // Shared code gets hot, and while V8 optimises it in the background, its context looks leaked.
  if (config.detectLeaks) return;
  const compileAnew = (Reflect.get(...steps.compile) as Compile).bind(steps.compile[0]);
  const wrapper = lazy(() => wrapperOf(runtime, compileAnew));
  const isCovered = coveredByV8(args);

  override(...steps.compile, (compile, code: string, path: string) => {
    const context = environment.getVmContext();
    const source =
      context &&
      path !== testPath &&
      isAbsolute(path) &&
      !isCovered(path) &&
      wrapper()?.(code, path);
    const script = source && store.scriptOf(source, importer);
    if (!script) return compile(code, path);
    return runtime.wrapCodeInModuleWrapper ? script : script.runInContext(context)[0];
  });

  running = new WeakRef(runtime);
  importers.set(runtime, (from, specifier, attributes) => {
    const context = environment.getVmContext();
    if (!context) throw tornDown();
    const compiled = compileAnew('return import(arguments[0], { with: arguments[1] })', from);
    const [load] =
      compiled instanceof vm.Script ? Object.values(compiled.runInContext(context)) : [compiled];
    return (load as (...args: unknown[]) => Promise<unknown>)(specifier, attributes);
  });
}

/** Learns from an empty module how Jest wraps one. */
function wrapperOf(
  runtime: Runtime,
  compile: Compile,
): ((code: string, path: string) => ModuleSource) | undefined {
  const empty = compile(';', 'empty module');
  if (runtime.wrapCodeInModuleWrapper) {
    const [head, tail] = runtime.wrapCodeInModuleWrapper('\0').split('\0');
    if (!(empty instanceof vm.Script && head && tail)) return undefined;
    return (code, path) => {
      const columnOffset = runtime._fileTransforms?.get(path)?.wrapperLength ?? 0;
      return { path, head, code, tail, columnOffset };
    };
  }
  const signature = typeof empty === 'function' && /^(function \(.*\) \{)\n;\n\}$/.exec(`${empty}`);
  if (!signature) return undefined;
  // With the square bracket, a stray `});` in the code is still a syntax error.
  const head = `[(${signature[1]}`;
  return (code, path) => ({ path, head, code, tail: '\n})]', columnOffset: -head.length });
}

/** V8 counts by position in a script, and only in code that it compiled while it was counting. */
function coveredByV8([config, , , , , coverage]: RuntimeArguments): (path: string) => boolean {
  if (!coverage.collectCoverage || coverage.coverageProvider !== 'v8') return () => false;
  const { shouldInstrument } = requireFromRunner<{
    shouldInstrument(path: string, options: object, config: object): boolean;
  }>('@jest/transform');
  return (path) => shouldInstrument(path, coverage, config);
}
