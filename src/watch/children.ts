/** Hands variables to the processes and threads that code starts. */
import childProcess, { type SpawnOptions } from 'node:child_process';
import threads, { type WorkerOptions } from 'node:worker_threads';
import { codeOf } from '../support/errors';
import { intercept, interceptConstruction } from '../support/patch';

/** Gives what to set on top of the variables that a child is about to get. */
type Addition = (env: NodeJS.ProcessEnv) => Record<string, string> | undefined;

/** Until the returned function is called. `onMissed` hears of a thread that cannot be given any. */
export function addToChildren(addition: Addition, onMissed: () => void): () => void {
  const extended = (env = process.env): NodeJS.ProcessEnv | undefined => {
    const added = addition(env);
    return added && { ...ownAndInherited(env), ...added };
  };
  const undo = [
    intercept(childProcess.ChildProcess.prototype, 'spawn', (spawn, [given]) => {
      const options = given as { envPairs?: string[] };
      const env = extended(variablesOf(options.envPairs ?? []));
      return spawn(
        env ? { ...options, envPairs: Object.entries(env).map((pair) => pair.join('=')) } : options,
      );
    }),
    ...['spawnSync', 'execSync', 'execFileSync'].map((name) =>
      intercept(childProcess, name, (run, [command, ...rest]) => {
        const place = name !== 'execSync' && (rest.length > 1 || Array.isArray(rest[0])) ? 1 : 0;
        const options = (rest[place] ?? {}) as SpawnOptions;
        const env = typeof options === 'object' && extended(options.env ?? undefined);
        return run(command, ...(env ? [...rest.slice(0, place), { ...options, env }] : rest));
      }),
    ),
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

/** Node passes on both. */
function ownAndInherited(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const all: NodeJS.ProcessEnv = {};
  for (const name in env) all[name] = env[name];
  return all;
}
