/** Starts a command that leads to Jest, and tells that Jest process what to do. */
import { once } from 'node:events';
import { closeSync, existsSync, openSync, readFileSync } from 'node:fs';
import spawn from 'cross-spawn';
import { jestWords, withScratchFile } from '../../project/ask-jest';
import { attempt } from '../../support/errors';
import { Preload } from '../../support/preload';
import { type Answer, type Order, ORDER_VARIABLE, type Task } from './order';

const POLL_MS = 250;
const SHOWN_OUTPUT = 4000;

export interface Command {
  words: readonly string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
  /** The command may overwrite NODE_OPTIONS, as many scripts do. */
  mayDropPreload?: boolean;
}

export interface Launched {
  answers: Answer[];
  /** The end of the command's output. */
  said: string;
}

/** Jest itself, as this process would start it. */
export function jestCommand(args: readonly string[]): Command {
  const words = [process.execPath, ...jestWords(args)];
  return { words, cwd: process.cwd(), env: { ...process.env } };
}

export function launch(
  { words: [program = '', ...args], cwd, env, mayDropPreload }: Command,
  task: Task,
  signal: AbortSignal,
  onAnswer?: (answer: Answer) => void,
): Promise<Launched> {
  signal.throwIfAborted();
  return withScratchFile(async (log) => {
    // The output goes to a file, since a server that outlives Jest would keep a pipe open.
    const output = openSync(`${log}.txt`, 'w');
    const answers: Answer[] = [];
    const catchUp = (): void => {
      for (const answer of linesOf<Answer>(log, answers.length)) {
        answers.push(answer);
        onAnswer?.(answer);
      }
    };
    const preload = new Preload(require.resolve('./preload'));
    const variables = mayDropPreload
      ? preload.variablesWithShim(env, `${log}.bin`, process.execPath)
      : preload.variablesFor(env);
    const child = spawn(program, args, {
      cwd,
      env: {
        ...env,
        ...variables,
        [ORDER_VARIABLE]: JSON.stringify({ task, log } satisfies Order),
      },
      stdio: ['ignore', output, output],
    });
    // A script does not pass a signal on, so Jest is signalled directly and can end its run in good order.
    const stop = (): void => {
      catchUp();
      const last = answers.findLast((answer) => 'pid' in answer || 'ms' in answer);
      attempt(() => process.kill(last && 'pid' in last ? last.pid : (child.pid as number)));
    };
    const poll = setInterval(catchUp, POLL_MS);
    signal.addEventListener('abort', stop);
    try {
      await once(child, 'close');
    } finally {
      signal.removeEventListener('abort', stop);
      clearInterval(poll);
      closeSync(output);
    }
    signal.throwIfAborted();
    catchUp();
    return { answers, said: readFileSync(`${log}.txt`, 'utf8').trim().slice(-SHOWN_OUTPUT) };
  });
}

/** Reads the complete lines only, since the last one may be half written. */
export function linesOf<T>(log: string, skip = 0): T[] {
  const lines = existsSync(log) ? readFileSync(log, 'utf8').split('\n').slice(skip, -1) : [];
  return lines.map((line) => JSON.parse(line) as T);
}
