import { PROBE, Project, ROOT } from '../support/project';

export const TS_JEST = `${ROOT}/node_modules/ts-jest`;

/** It marks each process that loads TypeScript, builds a program, or is the shared compiler. */
const SPY = `${PROBE}
  const [fs, Module] = [require('node:fs'), require('node:module')];
  const [read, load] = [fs.readFileSync, Module._load];
  const isCompiler = /compiler.main/.test(process.argv[1]);
  if (isCompiler) mark('started', 'compiler');
  fs.readFileSync = (path, ...rest) => {
    if (/lib.es5.d.ts/.test(path) && /typescript.js/.test(new Error().stack)) mark('built', isCompiler ? 'compiler' : 'other');
    if (isCompiler && /trap.ts$/.test(path)) process.env.TRAP === 'hang' ? freeze() : process.kill(process.pid, 'SIGKILL');
    return read(path, ...rest);
  };
  Module._load = function (request) {
    if (request === 'typescript' && /worker.main/.test(process.argv[1])) mark('loaded', 'worker');
    return load.apply(this, arguments);
  };`;

export const tsconfig = (options = {}) => ({
  compilerOptions: {
    ...{ strict: true, esModuleInterop: true, skipLibCheck: true },
    ...{ types: [], target: 'es2020', lib: ['es5', 'es2015.promise'], ...options },
  },
});

/** A test file that uses `value` of a module. */
export const using = (module, expression = 'value.toFixed()') =>
  `import { value } from '${module}';\ntest('it', () => expect(${expression}).toBeDefined());`;

/** A project in which ts-jest checks types. */
export function typed(contents, { version = undefined, jest = {}, env = {}, flags = '' } = {}) {
  return new Project(
    {
      'tsconfig.json': tsconfig(),
      'globals.d.ts': 'declare const test: any, expect: any, require: any;',
      '.spy.cjs': SPY,
      ...contents,
    },
    {
      version,
      jest: { transform: { '\\.ts$': TS_JEST }, ...jest },
      env: { NODE_OPTIONS: `--require ./.spy.cjs ${flags}`, ...env },
    },
  );
}
