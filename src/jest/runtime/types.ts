import type vm from 'node:vm';
import type { Environment } from '../circus/environment';
import type { Config } from '../types';

/** A module's code, and the wrapper that makes it a function. */
export interface ModuleSource {
  path: string;
  head: string;
  code: string;
  tail: string;
  columnOffset: number;
}

/** Does an `import()` for the test file that is running. */
export type Importer = (from: string, specifier: string, attributes: unknown) => Promise<unknown>;

/** What a runtime can take its modules from. */
export interface ModuleStore {
  /** `isFixed` is for Jest's own modules, which a running Jest can take to stay as they are. */
  textOf(path: string, read: () => string, isFixed: boolean): string;
  scriptOf(source: ModuleSource, importer: Importer): vm.Script | undefined;
}

export type Method = [owner: object, name: string];

/** One test file's instance of jest-runtime. */
export interface Runtime {
  // Present from Jest 30.4 on.
  fileCache?: object;
  transformCache?: object;
  executor?: object;
  // Present in Jest 29.
  wrapCodeInModuleWrapper?(code: string): string;
  _fileTransforms?: Map<string, { wrapperLength?: number }>;
}

export type RuntimeArguments = [
  config: Config.ProjectConfig,
  environment: Environment & { getVmContext(): vm.Context | null },
  resolver: unknown,
  transformer: unknown,
  texts: Map<string, string>,
  coverage: { collectCoverage: boolean; coverageProvider: string },
  testPath: string,
];

/** The methods through which a runtime loads a CommonJS module, in their order. */
export type LoadingSteps = Record<'transform' | 'read' | 'compile', Method>;
