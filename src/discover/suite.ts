/** The project's tests, as its own command runs them. */
import type { JestConfig } from '../jest/overrides';
import { withoutWorkers } from '../jest/worker-flags';
import {
  HIDES_GLOBALS_VARIABLE,
  IN_WORKERS_VARIABLE,
  ONLY_VARIABLE,
  SECOND_WORKER_VARIABLE,
} from '../model/recording';
import { settingsFor } from '../project/ask-jest';
import { loadAtRest } from '../support/machine-load';
import { LanesError } from '../support/messages';
import { type Command, jestCommand, launch, type Launched } from './launch';
import type { Baseline, Invocation, Task } from './launch/order';
import { ownWorkersIn } from './launch/own-workers';
import { launchRecording, launchRun, runIn, type SuiteRun, type Usage } from './launch/runs';
import type { Script } from './launch/script';
import { announce } from './progress';

export type { SuiteRun };
export type SuiteRecord = SuiteRun & Usage;

/** How a later recording differs from the first. */
export interface Repeat {
  /** Only these files run, if the arguments select them too. */
  only?: readonly string[] | undefined;
  ofSecondWorker?: readonly string[];
  /** Hide the globals that `globalSetup` has set, which a worker would not have either. */
  hidesGlobals?: boolean;
}

interface Origin {
  script: Script | undefined;
  args: readonly string[];
  command: Command;
  signal: AbortSignal;
}

export class Suite {
  /** Jest's arguments, without those for watch mode. */
  readonly args: readonly string[];
  /** The same, also without those that set the number of workers. */
  readonly argsForAnyWorkers: readonly string[];
  readonly ownWorkers: number | undefined;
  /** Jest's config before any edit. */
  readonly config: JestConfig;
  readonly script: Script | undefined;
  /** The Jest arguments that were given to `discover`. */
  readonly ownArgs: readonly string[];
  /** The first recorded run. */
  readonly first: SuiteRecord;
  readonly #command: Command;
  readonly #signal: AbortSignal;

  /** Records the suite once, and learns from that same run how Jest is called. */
  static async open(
    args: readonly string[],
    script: Script | undefined,
    signal: AbortSignal,
  ): Promise<Suite> {
    const command = script?.commandWith(args) ?? jestCommand(args);
    const { launched, usage } = await launchRecording(
      'Running one file at a time to see what each uses',
      command,
      { isFirst: true, env: {} },
      signal,
    );
    const invocation = script?.invocationIn(launched) ?? invocationIn(launched);
    if (script) adopt(invocation);
    // If a faulty lanes config has stopped the run, this throws the error that names it.
    await settingsFor(invocation.config, invocation.args);
    const first = { ...runIn(launched), ...usage };
    return new Suite(invocation, first, { script, args, command, signal });
  }

  private constructor(invocation: Invocation, first: SuiteRecord, origin: Origin) {
    this.args = invocation.args;
    this.argsForAnyWorkers = withoutWorkers(invocation.args);
    this.ownWorkers = ownWorkersIn(invocation);
    this.config = invocation.config;
    this.script = origin.script;
    this.ownArgs = origin.args;
    this.first = first;
    this.#command = origin.command;
    this.#signal = origin.signal;
  }

  /** The value of `--script` that makes a command follow the same script, if it needs one. */
  get scriptOption(): string | undefined {
    return this.script?.isDefault && this.ownArgs.length === 0 ? undefined : this.script?.name;
  }

  async record(
    title: string,
    { only, ofSecondWorker, hidesGlobals }: Repeat,
  ): Promise<SuiteRecord> {
    const env = {
      [ONLY_VARIABLE]: only && JSON.stringify(only),
      [SECOND_WORKER_VARIABLE]: ofSecondWorker && JSON.stringify(ofSecondWorker),
      [HIDES_GLOBALS_VARIABLE]: hidesGlobals ? '1' : undefined,
    };
    const task = { isFirst: false, env };
    const { launched, usage } = await launchRecording(title, this.#command, task, this.#signal);
    return { ...runIn(launched), ...usage };
  }

  async runInParallel(title: string, workers: number): Promise<SuiteRun> {
    const before = await loadAtRest();
    const env = { [IN_WORKERS_VARIABLE]: '1' };
    const run = await this.#run(title, { kind: 'parallel', workers, env });
    return { ...run, loadOfOthers: Math.min(before, await loadAtRest()) };
  }

  runBaseline(baseline: Baseline): Promise<SuiteRun> {
    const { isStock, workers } = baseline;
    const how =
      workers > 1 ? 'the suite as it was' : `${isStock ? "Jest's default runner " : ''}in band`;
    return this.#run(`Running ${how}`, { kind: 'baseline', ...baseline });
  }

  /** Fills the transform cache for files that were edited, so that no run has to. */
  async compile(files: readonly string[]): Promise<void> {
    const isTransformed = this.config.configs.some(({ transform }) => transform.length > 0);
    if (files.length === 0 || !isTransformed) return;
    announce('Compiling the edited files');
    await launch(jestCommand(this.args), { kind: 'compile', files }, this.#signal);
  }

  async #run(title: string, task: Task): Promise<SuiteRun> {
    return runIn(await launchRun(title, this.#command, task, this.#signal));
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
