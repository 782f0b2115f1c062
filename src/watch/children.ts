/** Changes how the processes and threads that code starts begin. */
import childProcess, { type SpawnOptions } from 'node:child_process';
import threads, { type WorkerOptions } from 'node:worker_threads';
import { codeOf } from '../support/errors';
import { intercept, interceptConstruction } from '../support/patch';

/** A process that is about to start. */
interface Start {
  /** The program and its arguments, or a shell's command. */
  line: string;
  env: NodeJS.ProcessEnv;
  cwd: unknown;
}

/** Starts each process with what `change` gives in place of its own options, until the returned function is called. */
export function changeProcesses(
  change: (start: Start) => { env?: NodeJS.ProcessEnv; cwd?: string } | undefined,
): () => void {
  const undo = [
    intercept(childProcess.ChildProcess.prototype, 'spawn', (spawn, [given]) => {
      const options = given as { args?: string[]; envPairs?: string[]; cwd?: unknown };
      const { args = [], envPairs = [], cwd } = options;
      const { env, ...rest } =
        change({ line: args.join(' '), env: variablesOf(envPairs), cwd }) ?? {};
      const pairs = env && Object.entries(env).map((pair) => pair.join('='));
      return spawn({ ...options, ...rest, ...(pairs && { envPairs: pairs }) });
    }),
    ...['spawnSync', 'execSync', 'execFileSync'].map((name) =>
      intercept(childProcess, name, (run, [command, ...rest]) => {
        const place = name !== 'execSync' && (rest.length > 1 || Array.isArray(rest[0])) ? 1 : 0;
        const options = (rest[place] ?? {}) as SpawnOptions;
        const line = [command, ...rest.slice(0, place)].flat().join(' ');
        const changed =
          typeof options === 'object' &&
          change({ line, env: options.env ?? process.env, cwd: options.cwd });
        return run(
          command,
          ...(changed ? [...rest.slice(0, place), { ...options, ...changed }] : rest),
        );
      }),
    ),
  ];
  return () => undo.reverse().forEach((restore) => restore());
}

/** Gives what to set on top of the variables that a child is about to get. A thread has no `line`. */
type Addition = (env: NodeJS.ProcessEnv, line: string) => Record<string, string> | undefined;

/**
 * Adds variables to each child, until the returned function is called. `onMissed` is called for a
 * thread that cannot be given any.
 */
export function addToChildren(addition: Addition, onMissed: () => void): () => void {
  const extended = (env = process.env, line = ''): NodeJS.ProcessEnv | undefined => {
    const added = addition(env, line);
    return added && { ...ownAndInherited(env), ...added };
  };
  const undo = [
    changeProcesses(({ env: given, line }) => {
      const env = extended(given, line);
      return env && { env };
    }),
    interceptConstruction(threads, 'Worker', (construct, [file, given]) => {
      const options = (given ?? {}) as WorkerOptions;
      const isShared = options.env === threads.SHARE_ENV;
      const env = extended(isShared ? undefined : (options.env as NodeJS.ProcessEnv | undefined));
      try {
        if (env && !isShared) return construct(file, { ...options, env });
      } catch (error) {
        // NODE_OPTIONS may have a flag that only a process takes.
        if (codeOf(error) !== 'ERR_WORKER_INVALID_EXEC_ARGV') throw error;
      }
      if (env) onMissed();
      return construct(file, given);
    }),
  ];
  return () => undo.reverse().forEach((restore) => restore());
}

export function variablesOf(pairs: readonly string[]): NodeJS.ProcessEnv {
  return Object.fromEntries(pairs.map((pair) => pair.split(/=(.*)/s)));
}

/** Node passes both own and inherited properties on to a child. */
function ownAndInherited(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const all: NodeJS.ProcessEnv = {};
  for (const name in env) all[name] = env[name];
  return all;
}
