/** Runs the project's tests for `discover`, without Jest's own output. */
import { availableParallelism } from 'node:os';
import type { JestConfig } from '../jest/overrides';
import {
  type FileUsage,
  IN_WORKERS_VARIABLE,
  ONLY_VARIABLE,
  type OutsideUse,
  USAGE_LOG_VARIABLE,
  type UsageLine,
  WORKER_ID_VARIABLE,
} from '../model/recording';
import { withScratchFile } from '../project/ask-jest';
import { LanesError } from '../support/messages';
import { type Command, jestCommand, launch, type Launched, linesOf } from './launch';
import type { Invocation, Task, Timing } from './launch/order';
import type { Script } from './launch/script';
import { Progress } from './progress';
import type { FileResult } from './results-reporter';

const IN_BAND_FLAG = /^(-i|--run-?in-?band|--detect-?open-?handles)(=|$)/i;
const WORKERS_FLAG = /^(-w|--max-?workers)(=?[\d%]*)$/i;

export interface SuiteRun extends Timing {
  results: FileResult[];
}

export interface SuiteRecord extends SuiteRun {
  files: FileUsage[];
  outside: OutsideUse[];
  /** The variables of Jest's process after `globalSetup`. */
  environment: NodeJS.ProcessEnv;
}

export class Suite {
  /** Jest's arguments, but for watch mode. */
  readonly args: readonly string[];
  /** As it was before any edit. */
  readonly config: JestConfig;
  readonly script: Script | undefined;
  /** Those that were given to `discover`. */
  readonly ownArgs: readonly string[];
  readonly #command: Command;
  readonly #signal: AbortSignal;

  static async open(
    args: readonly string[],
    script: Script | undefined,
    signal: AbortSignal,
  ): Promise<Suite> {
    const command = script?.commandWith(args) ?? jestCommand(args);
    const launched = await launch(command, { kind: 'describe' }, signal);
    const invocation = script?.invocationIn(launched) ?? invocationIn(launched);
    if (script) adopt(invocation);
    return new Suite(invocation, { script, args, command, signal });
  }

  private constructor(
    { args, config }: Invocation,
    own: {
      script: Script | undefined;
      args: readonly string[];
      command: Command;
      signal: AbortSignal;
    },
  ) {
    this.args = args;
    this.config = config;
    this.script = own.script;
    this.ownArgs = own.args;
    this.#command = own.command;
    this.#signal = own.signal;
  }

  /** Jest's arguments, but for those that set the number of workers. */
  get argsForAnyWorkers(): string[] {
    const isValue = (index: number): boolean =>
      WORKERS_FLAG.exec(this.args[index - 1] ?? '')?.[2] === '';
    return this.args.filter(
      (arg, index) => !IN_BAND_FLAG.test(arg) && !WORKERS_FLAG.test(arg) && !isValue(index),
    );
  }

  /** A number above one that the project has chosen. Jest's default is one less than the cores. */
  get ownWorkers(): number | undefined {
    const { maxWorkers } = this.config.globalConfig;
    const isChosen =
      this.args.some((arg) => WORKERS_FLAG.test(arg)) || maxWorkers !== availableParallelism() - 1;
    return maxWorkers > 1 && isChosen ? maxWorkers : undefined;
  }

  /** One file at a time, with no guard. `only` picks from the files that the arguments select. */
  record(title: string, only?: readonly string[], workerId?: string): Promise<SuiteRecord> {
    return withScratchFile(async (log) => {
      const env = {
        [USAGE_LOG_VARIABLE]: log,
        [ONLY_VARIABLE]: only && JSON.stringify(only),
        [WORKER_ID_VARIABLE]: workerId,
      };
      // A globalSetup may make something for each worker.
      const run = await this.#run(title, { kind: 'record', workers: this.ownWorkers ?? 2, env });
      const lines = linesOf<UsageLine>(log);
      return {
        ...run,
        files: lines.flatMap((line) => ('file' in line ? line.file : [])),
        outside: lines.flatMap((line) => ('outside' in line ? line.outside : [])),
        environment: lines.find((line) => 'environment' in line)?.environment ?? process.env,
      };
    });
  }

  runInParallel(title: string, workers: number): Promise<SuiteRun> {
    return this.#run(title, { kind: 'parallel', workers, env: { [IN_WORKERS_VARIABLE]: '1' } });
  }

  runInBand(isStock: boolean): Promise<SuiteRun> {
    return this.#run(`Running ${isStock ? 'stock Jest ' : ''}in band`, {
      kind: 'in band',
      isStock,
    });
  }

  /** Fills the transform cache for files that were edited, so that no run has to. */
  async compile(files: readonly string[]): Promise<void> {
    const isTransformed = this.config.configs.some(({ transform }) => transform.length > 0);
    if (files.length === 0 || !isTransformed) return;
    await launch(jestCommand(this.args), { kind: 'compile', files }, this.#signal);
  }

  async #run(title: string, task: Task): Promise<SuiteRun> {
    const progress = new Progress(title);
    const { answers, said } = await launch(this.#command, task, this.#signal, (answer) =>
      progress.note(answer),
    ).finally(() => progress.end());
    const results = answers.filter((answer) => 'path' in answer);
    const total = answers.find((answer) => 'total' in answer)?.total ?? 0;
    const timing = answers.find((answer) => 'ms' in answer) ?? { ms: 0, load: 0 };
    // A childRunner, or the list of files to repeat, may leave some out.
    const hasEnded = answers.some((answer) => 'ended' in answer);
    if (results.length > 0 && hasEnded) return { results, ...timing };
    const problem =
      results.length === 0
        ? 'Jest ran no test file, so there is nothing to go by'
        : `Jest ended after ${results.length} of ${total} files`;
    throw new LanesError(`${problem}. It said:\n${said}`);
  }
}

function invocationIn({ answers, said }: Launched): Invocation {
  const found = answers.find((answer) => 'invocation' in answer);
  if (!found) throw new LanesError(`Jest failed:\n${said}`);
  return found.invocation;
}

/** From here on, this process reads configs and asks Jest as the script's Jest would. */
function adopt({ cwd, env, nodeArgs }: Invocation): void {
  process.chdir(cwd);
  Object.assign(process.env, env);
  process.execArgv = nodeArgs;
}
