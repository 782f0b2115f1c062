import fs from 'node:fs';
import { join, resolve } from 'node:path';
import { transformIndexOf } from '../jest/transform';
import { createTsJest, type TransformOptions, type TsJest } from '../jest/ts-jest';
import { compilerMadeBy } from '../jest/ts-jest/program';
import { type Answer, digestOf, type Input, type Job, type Unit } from '../protocol/compiler';
import { attempt, dropError } from '../support/errors';
import { observe } from '../support/patch';
import { foldersUpFrom } from '../support/paths';
import { DECLARES_FOR_ALL, Inputs } from './inputs';

type Compiled = Pick<Answer, 'output' | 'error'> & {
  inputs: Input[];
  /** The modules that the output loads, and that are this unit's to compile. */
  imports: string[];
};

/** With this answer, the worker compiles the file itself, and so gets ts-jest's own error. */
export const NOT_COMPILED: Compiled = { inputs: [], imports: [] };

/** The real ts-jest, for one entry of one project's `transform`. */
export class UnitCompiler {
  readonly #unit: Unit;
  readonly #tsJest: TsJest;
  readonly #options: TransformOptions;
  readonly #inputs: Inputs;

  /** It throws for a config that ts-jest refuses, and for a ts-jest that we do not recognise. */
  constructor(unit: Unit, expected: readonly string[]) {
    const { config, index, name } = unit;
    const [, transformer = '', transformerConfig = {}] = config.transform[index] ?? [];
    this.#unit = unit;
    this.#tsJest = createTsJest(transformer, transformerConfig);
    this.#options = {
      ...{ config, configString: '', transformerConfig, cacheFS: new Map() },
      ...{ instrument: false, supportsStaticESM: false },
    };
    const read = foldersUpFrom(config.rootDir).map((folder) => join(folder, 'tsconfig.json'));
    const stop = observe(fs, 'readFileSync', ([path]) => {
      if (typeof path === 'string' && path.endsWith('.json')) read.push(resolve(path));
    });
    // ts-jest sets itself up when it gets its first file, so it is given one with nothing to compile.
    const setUp = (): unknown =>
      this.#tsJest.process('', join(config.rootDir, 'empty.d.ts'), this.#options);
    const compiler = compilerMadeBy(transformer, expected.filter(keepsToItself), setUp);
    stop();
    if (!compiler) {
      throw new Error('This version of ts-jest has a compiler that the runner does not recognise.');
    }
    this.#inputs = new Inputs(name, compiler, read);
    fs.mkdirSync(unit.store, { recursive: true });
  }

  async compile({ path, isEsm, text }: Required<Job>): Promise<Compiled> {
    const args = [text, path, { ...this.#options, supportsStaticESM: isEsm }] as const;
    let code: string | undefined;
    let error: Answer['error'];
    // In an ES module, ts-jest reports a type error only to an asynchronous transform.
    for (const step of isEsm ? (['processAsync', 'process'] as const) : (['process'] as const)) {
      try {
        code ??= (await this.#tsJest[step](...args)).code;
      } catch (thrown) {
        const { name, message } = thrown as Error;
        if (name !== 'TSError') return dropError(thrown) ?? NOT_COMPILED;
        error ??= { ...(thrown as object), message };
      }
    }
    const inputs = this.#inputs.after(path);
    if (code === undefined) return { ...(error && { error }), inputs, imports: [] };
    const output = digestOf(code);
    fs.writeFileSync(join(this.#unit.store, output), code);
    const imports = this.#inputs
      .importsOf(path, text)
      // An import of types alone is gone from the output.
      .flatMap(({ name, path: imported }) => (imported && isQuotedIn(code, name) ? imported : []))
      .filter((each) => transformIndexOf(each, this.#unit.config) === this.#unit.index);
    return { output, ...(error && { error }), inputs, imports };
  }
}

/**
 * Whether the file declares no global names. If it does, the moment at which it joins the program
 * decides which errors show.
 */
function keepsToItself(path: string): boolean {
  const text = attempt(() => fs.readFileSync(path, 'utf8')) ?? '';
  // ts-jest treats a byte order mark or a shebang differently if the file is already in the program.
  if (/^(\uFEFF|#!)/.test(text)) return false;
  return /\.tsx?$/.test(path) && /^(import|export)\s/m.test(text) && !DECLARES_FOR_ALL.test(text);
}

function isQuotedIn(code: string, name: string): boolean {
  return code.includes(`"${name}"`) || code.includes(`'${name}'`);
}
