import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { projectsOf } from '../../jest/project';
import { loadsAsEsm, transformIndexOf } from '../../jest/transform';
import { declarationsOfProgram } from '../../jest/ts-jest';
import type { Config, Test } from '../../jest/types';
import {
  type CompilerAddress,
  Exchange,
  type Job,
  type Unit,
  unitName,
} from '../../protocol/compiler';
import { unique } from '../../support/collections';
import { attempt, dropError } from '../../support/errors';
import { hashOf } from '../../support/hash';
import { startFolder } from '../../support/start';
import { useSharedCompiler } from '../../worker/compiling/client';
import { Memo } from './memo';

const LOOK_EVERY_MS = 20;
/** One compiler keeps up with about this many busy workers. Another pays only with this many files to itself. */
const EACH_SERVES = { workers: 3, files: 25 };

/**
 * A program is built once and kept, so collecting garbage early is no use, and V8's last optimiser costs more
 * than it saves. The one before it is on by default only here.
 */
const V8_FLAGS =
  parseInt(process.versions.node) >= 24 && ['x64', 'arm64'].includes(process.arch)
    ? ['--max-opt=2', '--initial-old-space-size=512']
    : [];

/** Starts the process that compiles TypeScript for a run, unless the answers of earlier runs still hold. */
export class SharedCompiler {
  readonly address: CompilerAddress;
  readonly projects: Config.ProjectConfig[];
  readonly #exchange: Exchange;
  readonly #memos: Map<string, Memo>;
  /** Saved now, since in band a running file's variables are set on the process. */
  readonly #env = { ...process.env };
  readonly #children: ChildProcess[] = [];
  readonly #timer: NodeJS.Timeout;
  #stopServing: (() => void) | undefined;

  /** Returns undefined if no project has ts-jest check types. */
  static for(
    tests: readonly Test[],
    workers: number,
    worksAhead: boolean,
  ): SharedCompiler | undefined {
    const entries = projectsOf(tests).flatMap((config) =>
      [...config.transform.keys()].flatMap((index) => {
        const declarations = declarationsOfProgram(config, index);
        return declarations ? { config, index, declarations } : [];
      }),
    );
    return entries.length > 0 ? new SharedCompiler(entries, tests, workers, worksAhead) : undefined;
  }

  private constructor(
    entries: readonly (Pick<Unit, 'config' | 'index'> & { declarations: string[] })[],
    tests: readonly Test[],
    workers: number,
    worksAhead: boolean,
  ) {
    const folder = mkdtempSync(join(tmpdir(), 'jest-lanes-compiler-'));
    const units = entries.map(({ config, index, declarations }): Unit => {
      const name = unitName(config.id, config.transform[index]?.[2]);
      // A new declaration file may change any type, although nothing imports it.
      const key = hashOf(name, JSON.stringify(config), ...declarations);
      const store = `jest-lanes-typescript-${key.slice(0, 32)}`;
      return {
        name,
        config,
        index,
        store: join(config.cache ? config.cacheDirectory : folder, store),
      };
    });
    this.projects = units.map(({ config }) => config);
    this.address = {
      folder,
      transformers: unique(units.map(({ config, index }) => config.transform[index]?.[1] ?? '')),
      stores: Object.fromEntries(units.map(({ name, store }) => [name, store])),
    };
    this.#exchange = new Exchange(folder);
    this.#memos = new Map(units.map(({ name, store }) => [name, new Memo(store)]));

    const answers = [...this.#memos.values()].flatMap((memo) => memo.answers);
    const known = new Set(answers.map(({ unit, path }) => unit + path));
    const missing = firstJobs(tests, units).filter(({ unit, path }) => !known.has(unit + path));
    this.#exchange.add('answers', answers);
    this.#exchange.news('answers');
    this.#exchange.add('plan', [
      { parent: process.pid, units, ahead: worksAhead ? missing : undefined },
    ]);

    const busyWorkers = Math.min(workers, availableParallelism());
    const count = Math.min(busyWorkers / EACH_SERVES.workers, missing.length / EACH_SERVES.files);
    if (missing.length > 0) this.start(Math.max(1, Math.floor(count)));
    // A test may load a module that none has loaded before.
    this.#timer = setInterval(
      () => this.#exchange.hasAnyone('requests') && this.start(),
      LOOK_EVERY_MS,
    ).unref();
  }

  /** Lets this process use the compiler, for a run in band. */
  serveThisProcess(): void {
    this.#stopServing = useSharedCompiler(this.address, () => this.start());
  }

  /** Starts the compilers. It is safe to call twice. */
  start(count = 1): void {
    if (this.#children.length > 0) return;
    const flags = process.execArgv.filter((arg) => !/^--(debug|inspect)/.test(arg));
    const args = [
      ...V8_FLAGS,
      ...flags,
      require.resolve('../../compiler/main'),
      this.address.folder,
    ];
    const stdio = ['ignore', 'inherit', 'inherit'] as ['ignore', 'inherit', 'inherit'];
    while (this.#children.length < count) {
      const child = spawn(process.execPath, args, { cwd: startFolder, env: this.#env, stdio });
      this.#children.push(child.on('error', dropError));
    }
    this.#exchange.add(
      'pids',
      this.#children.map(({ pid = -1 }) => pid),
    );
  }

  async end(): Promise<void> {
    clearInterval(this.#timer);
    this.#stopServing?.();
    const running = this.#children.filter((child) => child.kill('SIGKILL'));
    await Promise.all(running.map((child) => once(child, 'exit')));
    // An answer comes after its inputs, so one that is whole has them all.
    const [inputs, answers] = [this.#exchange.news('inputs'), this.#exchange.news('answers')];
    for (const [name, memo] of this.#memos) {
      const isOwn = ({ unit }: { unit: string }): boolean => unit === name;
      memo.add(inputs.filter(isOwn), answers.filter(isOwn));
      attempt(() => memo.save());
    }
    attempt(() => rmSync(this.address.folder, { recursive: true, force: true }));
  }
}

/** What each test file begins with: its project's setup files, and then itself. The compiler finds their imports. */
function firstJobs(tests: readonly Test[], units: readonly Unit[]): Job[] {
  const jobFor = (path: string, config: Config.ProjectConfig): Job[] => {
    const index = transformIndexOf(path, config);
    const unit = units.find((each) => each.config === config && each.index === index);
    return unit ? [{ unit: unit.name, path, isEsm: loadsAsEsm(path, config) }] : [];
  };
  return [
    ...projectsOf(tests).flatMap((config) =>
      [...config.setupFiles, ...config.setupFilesAfterEnv].flatMap((path) => jobFor(path, config)),
    ),
    ...tests.flatMap(({ path, context }) => jobFor(path, context.config)),
  ];
}
