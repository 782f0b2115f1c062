/** Finds the files on which a unit's outputs depend. Their contents, and never their times, decide whether an output still holds. */
import { dirname, join, resolve, sep } from 'node:path';
import type { Program, SourceFile } from 'typescript';
import type { TsCompiler } from '../jest/ts-jest/program';
import { digestOf, type Input } from '../protocol/compiler';
import { getOrCreate, unique } from '../support/collections';
import { packageOf } from '../support/paths';

export const DECLARES_FOR_ALL = /\bdeclare\s+(global\b|module\s+['"])/;

const isInstalled = (path: string): boolean => path.includes(`${sep}node_modules${sep}`);

interface Resolution {
  path: string | undefined;
  /** The files that decided how it was resolved, including those that were looked for and not found. */
  lookups: string[];
}

export class Inputs {
  readonly #unit: string;
  readonly #compiler: TsCompiler;
  readonly #noted = new Set<string>();
  readonly #seen = new WeakSet<SourceFile>();
  readonly #resolutions = new Map<string, Resolution>();
  readonly #found: Input[] = [];

  /** `configFiles` are the JSON files that ts-jest has read in setting itself up. */
  constructor(unit: string, compiler: TsCompiler, configFiles: readonly string[]) {
    this.#unit = unit;
    this.#compiler = compiler;
    // These are TypeScript, ts-jest and any custom transformer.
    const tools = Object.keys(require.cache).map((path) => {
      const { folder } = packageOf(path) ?? {};
      return folder ? join(folder, 'package.json') : path;
    });
    const program = compiler._languageService?.getProgram();
    const others = configFiles.filter((path) => !program?.getSourceFile(path));
    for (const path of [...others, ...tools]) this.#noteForAll(path);
  }

  /** The inputs that compiling this file has added since the last call. */
  after(path: string): Input[] {
    const { _languageService: service, configSet } = this.#compiler;
    const program = service?.getProgram();
    for (const file of program?.getSourceFiles() ?? []) {
      if (this.#seen.has(file)) continue;
      this.#seen.add(file);
      const own = resolve(file.fileName);
      const isGlobal = file.isDeclarationFile && !configSet.compilerModule.isExternalModule(file);
      if (isInstalled(own) || isGlobal || DECLARES_FOR_ALL.test(file.text)) {
        this.#noteForAll(own, file.text);
        // What it declares may be made of other files' types.
        if (!isInstalled(own)) this.#noteModule(own, program);
      }
    }
    this.#noteModule(path, program);
    return this.#found.splice(0);
  }

  /** The project's modules that a file imports, each with the name under which it does so. */
  importsOf(path: string, text: string): (Resolution & { name: string })[] {
    const { importedFiles } = this.#compiler.configSet.compilerModule.preProcessFile(
      text,
      true,
      true,
    );
    return importedFiles.map(({ fileName: name }) => ({ name, ...this.#resolve(name, path) }));
  }

  #noteForAll(path: string, text?: string): void {
    if (this.#noted.has(`all ${path}`)) return;
    this.#noted.add(`all ${path}`);
    this.#found.push({ unit: this.#unit, path, digest: digestOf(text ?? this.#read(path)) });
  }

  #noteModule(start: string, program: Program | undefined): void {
    const pending = [start];
    for (const path of pending) {
      if (this.#noted.has(path)) continue;
      this.#noted.add(path);
      // The text that was compiled counts, although the file may have changed since.
      const file = program?.getSourceFile(path);
      const text = file?.text ?? this.#read(path);
      const resolved = file ? this.importsOf(path, file.text) : [];
      const imports = unique([
        ...resolved.flatMap(({ lookups }) => lookups),
        ...(file?.referencedFiles ?? []).map(({ fileName }) => resolve(dirname(path), fileName)),
      ]);
      this.#found.push({ unit: this.#unit, path, digest: digestOf(text), imports });
      pending.push(...imports);
    }
  }

  #resolve(name: string, from: string): Resolution {
    return getOrCreate(this.#resolutions, `${dirname(from)} ${name}`, () => {
      const { compilerModule: ts, parsedTsConfig } = this.#compiler.configSet;
      const looked: string[] = [];
      const fileExists = (path: string): boolean =>
        looked.push(resolve(path)) > 0 && ts.sys.fileExists(path);
      // Without `directoryExists`, TypeScript also looks in missing folders, so we learn of files
      // that may be created later.
      const host = {
        fileExists,
        readFile: ts.sys.readFile,
        ...(ts.sys.realpath && { realpath: ts.sys.realpath }),
      };
      const found = ts.resolveModuleName(name, from, parsedTsConfig.options, host).resolvedModule;
      const path = found && resolve(found.resolvedFileName);
      // A package's types count for all files anyway, but one that has none may get them.
      const isUntyped = /\.[cm]?js$/.test(path ?? '');
      return {
        path: path && !isInstalled(path) ? path : undefined,
        lookups: [...looked, ...(path ? [path] : [])].filter(
          (each) => isUntyped || !isInstalled(each),
        ),
      };
    });
  }

  #read(path: string): string | undefined {
    return this.#compiler.configSet.compilerModule.sys.readFile(path);
  }
}
