/** Whole runs of the suite, without Jest's own output. */
import {
  type FileUsage,
  type OutsideUse,
  USAGE_LOG_VARIABLE,
  type UsageLine,
} from '../../model/recording';
import { withScratchFile } from '../../project/ask-jest';
import { LanesError } from '../../support/messages';
import { Progress } from '../progress';
import type { FileResult } from '../results-reporter';
import { type Command, launch, type Launched, linesOf } from '.';
import type { Task, Timing } from './order';

export interface SuiteRun extends Timing {
  results: FileResult[];
  /** The load of other programs, measured just before and after the run. */
  loadOfOthers?: number;
}

export interface Usage {
  files: FileUsage[];
  outside: OutsideUse[];
  /** The variables of Jest's process after `globalSetup`. */
  environment: NodeJS.ProcessEnv;
}

export function launchRun(
  title: string,
  command: Command,
  task: Task,
  signal: AbortSignal,
): Promise<Launched> {
  const progress = new Progress(title);
  return launch(command, task, signal, (answer) => progress.note(answer)).finally(() =>
    progress.end(),
  );
}

/** Runs the suite one file at a time, with no port guard, and records what each file uses. */
export function launchRecording(
  title: string,
  command: Command,
  task: Omit<Extract<Task, { kind: 'record' }>, 'kind'>,
  signal: AbortSignal,
): Promise<{ launched: Launched; usage: Usage }> {
  return withScratchFile(async (log) => {
    const env = { ...task.env, [USAGE_LOG_VARIABLE]: log };
    const launched = await launchRun(title, command, { ...task, kind: 'record', env }, signal);
    const lines = linesOf<UsageLine>(log);
    const usage = {
      files: lines.flatMap((line) => ('file' in line ? line.file : [])),
      outside: lines.flatMap((line) => ('outside' in line ? line.outside : [])),
      environment: lines.find((line) => 'environment' in line)?.environment ?? process.env,
    };
    return { launched, usage };
  });
}

/** Reads the results of a run, and throws if Jest did not finish. */
export function runIn({ answers, said }: Launched): SuiteRun {
  const results = answers.filter((answer) => 'path' in answer);
  const total = answers.find((answer) => 'total' in answer)?.total ?? 0;
  const timing = answers.find((answer) => 'ms' in answer) ?? { ms: 0, load: 0 };
  // A childRunner, or the list of files to repeat, may leave some out.
  const hasEnded = answers.some((answer) => 'ended' in answer);
  if (results.length > 0 && hasEnded) return { results, ...timing };
  const problem =
    results.length === 0
      ? "Jest ran no test file, so discover can't tell what the tests share"
      : `Jest ended after ${results.length} of ${total} files`;
  throw new LanesError(`${problem}. Its output was:\n${said}`);
}
