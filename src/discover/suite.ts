/** Runs the project's tests for `discover`, without Jest's own output. */
import { closeSync, existsSync, openSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { RUNNER_PATH, usesLanes } from '../jest/project';
import {
  type FileUsage,
  IN_WORKERS_VARIABLE,
  NODE_OPTIONS_VARIABLE,
  ONLY_VARIABLE,
  type OutsideUse,
  USAGE_LOG_VARIABLE,
  type UsageLine,
} from '../model/recording';
import { type JestConfig, runJest, withScratchFile } from '../project/ask-jest';
import { now } from '../support/async';
import { LanesError } from '../support/messages';
import { Progress } from './progress';
import { type FileResult, type ResultLine, RESULTS_VARIABLE } from './results-reporter';

const POLL_MS = 250;
const SHOWN_OUTPUT = 4000;
const IN_BAND_FLAG = /^(-i|--run-?in-?band|--detect-?open-?handles)(=|$)/i;
const SNAPSHOT_FLAG = /^(-u|--update-?snapshot|--(no-)?ci)(=|$)/i;
const WORKERS_FLAG = /^(-w|--max-?workers)(=?[\d%]*)$/i;

export interface SuiteRun {
  results: FileResult[];
  /** From Jest's start to its exit. */
  ms: number;
}

export interface SuiteRecord extends SuiteRun {
  files: FileUsage[];
  outside: OutsideUse[];
  /** The variables of Jest's process after `globalSetup`. */
  environment: NodeJS.ProcessEnv;
}

export class Suite {
  readonly args: readonly string[];
  readonly config: JestConfig;
  readonly #signal: AbortSignal;

  constructor(args: readonly string[], config: JestConfig, signal: AbortSignal) {
    this.args = args;
    this.config = config;
    this.#signal = signal;
  }

  /** The user's arguments, but for those that set the number of workers. */
  get argsForAnyWorkers(): string[] {
    const isValue = (index: number): boolean =>
      WORKERS_FLAG.exec(this.args[index - 1] ?? '')?.[2] === '';
    return this.args.filter(
      (arg, index) => !IN_BAND_FLAG.test(arg) && !WORKERS_FLAG.test(arg) && !isValue(index),
    );
  }

  /** One file at a time, with no guard. `only` picks from the files that the arguments select. */
  record(title: string, only?: readonly string[]): Promise<SuiteRecord> {
    return withScratchFile(async (log) => {
      const { NODE_OPTIONS = '' } = process.env;
      const outside = JSON.stringify(this.#outsideRecorder);
      const run = await this.#run(title, [], {
        [USAGE_LOG_VARIABLE]: log,
        [`${USAGE_LOG_VARIABLE}_PID`]: undefined,
        [NODE_OPTIONS_VARIABLE]: NODE_OPTIONS,
        NODE_OPTIONS: `${NODE_OPTIONS} --require ${outside}`,
        [ONLY_VARIABLE]: only && JSON.stringify(only),
      });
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
    return this.#run(title, [`--maxWorkers=${workers}`], { [IN_WORKERS_VARIABLE]: '1' });
  }

  /** From the copy of this package that Jest is going to load, since the two share their state. */
  get #outsideRecorder(): string {
    const { configs } = this.config;
    const runners = [configs.every(usesLanes) ? configs[0]?.runner : undefined, RUNNER_PATH];
    return runners
      .map((runner = RUNNER_PATH) => join(dirname(runner), 'runner', 'recording', 'outside.js'))
      .find(existsSync) as string;
  }

  #run(title: string, more: readonly string[], env: NodeJS.ProcessEnv): Promise<SuiteRun> {
    const { configs, globalConfig } = this.config;
    const hasOwnBail = this.args.some((arg) => /^(-b|--bail)/.test(arg));
    const args = [
      `--reporters=${require.resolve('./results-reporter')}`,
      // It writes no snapshot and no report.
      '--coverageReporters=none',
      '--ci=true',
      '--forceExit=true',
      ...(configs.every(usesLanes) ? [] : [`--runner=${RUNNER_PATH}`]),
      ...(globalConfig.bail > 0 && !hasOwnBail ? ['--bail=0'] : []),
      ...(globalConfig.detectOpenHandles ? ['--detectOpenHandles=false'] : []),
      ...more,
      ...this.argsForAnyWorkers.filter((arg) => !SNAPSHOT_FLAG.test(arg)),
    ];
    return withScratchFile(async (log) => {
      // A file, since a server that outlives Jest would keep a pipe open.
      const output = openSync(`${log}.txt`, 'w');
      const [progress, start] = [new Progress(title), now()];
      const lines: ResultLine[] = [];
      const catchUp = (): void => {
        for (const line of linesOf<ResultLine>(log, lines.length)) {
          lines.push(line);
          progress.note(line);
        }
      };
      const poll = setInterval(catchUp, POLL_MS);
      try {
        await runJest(
          args,
          ['ignore', output, output],
          { ...env, [RESULTS_VARIABLE]: log },
          this.#signal,
        );
        catchUp();
      } finally {
        clearInterval(poll);
        progress.end();
        closeSync(output);
      }
      const results = lines.filter((line) => 'path' in line);
      const total = lines.find((line) => 'total' in line)?.total ?? 0;
      // A childRunner, or the list of files to repeat, may leave some out.
      const hasEnded = lines.some((line) => 'ended' in line);
      if (results.length > 0 && hasEnded) return { results, ms: now() - start };
      const problem =
        results.length === 0
          ? 'Jest ran no test file, so there is nothing to go by'
          : `Jest ended after ${results.length} of ${total} files`;
      const said = readFileSync(`${log}.txt`, 'utf8').trim().slice(-SHOWN_OUTPUT);
      throw new LanesError(`${problem}. It said:\n${said}`);
    });
  }
}

/** The last one may still be on its way. */
function linesOf<T>(log: string, skip = 0): T[] {
  const lines = existsSync(log) ? readFileSync(log, 'utf8').split('\n').slice(skip, -1) : [];
  return lines.map((line) => JSON.parse(line) as T);
}
