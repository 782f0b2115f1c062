/** A TypeScript config may import the application, with its path aliases and decorators. */
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { attempt } from '../support/errors';

const DECORATOR = /^\s*@[\w.]+/m;

interface Source {
  source: string;
  filename?: string;
  ts?: boolean;
}

interface Jiti {
  import(path: string): Promise<unknown>;
  options: { transform(source: Source): unknown };
}

const { createJiti } = require('jiti') as { createJiti(from: string, options: object): Jiti };

export function importTypeScript(path: string): Promise<unknown> {
  const plain = createJiti(path, {}).options;
  const options = {
    interopDefault: false,
    transform: (given: Source) => plain.transform({ ...given, source: withoutDecorators(given) }),
  };
  // A tsconfig.json that cannot be read matters only to a config that uses its aliases.
  const jiti =
    attempt(() => createJiti(path, { ...options, tsconfigPaths: true })) ??
    createJiti(path, options);
  return jiti.import(path);
}

/** Only TypeScript itself emits decorators, and their metadata, as TypeORM and NestJS need them. */
function withoutDecorators({ source, filename, ts: isTypeScript }: Source): string {
  if (!isTypeScript || filename === undefined || !DECORATOR.test(source)) return source;
  const ts = typeScriptFor(filename);
  const tsconfig = ts?.findConfigFile(dirname(filename), ts.sys.fileExists);
  if (!ts || !tsconfig) return source;
  const host = { ...ts.sys, readDirectory: () => [], onUnRecoverableConfigFileDiagnostic() {} };
  const compilerOptions = {
    ...ts.getParsedCommandLineOfConfigFile(tsconfig, {}, host)?.options,
    module: ts.ModuleKind.ESNext,
    sourceMap: false,
    inlineSourceMap: false,
  };
  return ts.transpileModule(source, { fileName: filename, compilerOptions }).outputText;
}

function typeScriptFor(file: string): typeof import('typescript') | undefined {
  return attempt(() => createRequire(file)('typescript') as typeof import('typescript'));
}
