import childProcess, { type ChildProcess, type SpawnOptions } from 'node:child_process';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { pathIn } from '../support/fs-calls';
import { isOwnWork } from '../support/own-work';
import { programOf, wordsOf } from '../support/passwords';
import { observe } from '../support/patch';
import { variablesOf } from './children';

/** Tells of each process that test code starts, and of its end, until the returned function is called. */
export function watchChildProcesses(
  onChange: (pid: number, isRunning: boolean) => void,
): () => void {
  const onNew = (message: unknown): void => {
    const child = (message as { process: ChildProcess }).process;
    if (isOwnWork()) return;
    // It has no pid yet, and by the next tick the test may have blocked or crashed.
    Object.defineProperty(child, 'pid', {
      configurable: true,
      set(pid: number | undefined) {
        const plain = { value: pid, configurable: true, enumerable: true, writable: true };
        Object.defineProperty(child, 'pid', plain);
        if (pid === undefined) return;
        onChange(pid, true);
        child.once('exit', () => onChange(pid, false));
      },
    });
  };
  subscribe('child_process', onNew);
  return () => void unsubscribe('child_process', onNew);
}

export interface Command {
  /** Only the program's name, since the arguments may contain a secret. */
  program: string;
  words: readonly string[];
  env: NodeJS.ProcessEnv;
  cwd?: string | undefined;
}

/** Tells of each command before it starts, also synchronously, until the returned function is called. */
export function watchCommands(
  onCommand: (command: Command) => void,
  sees = (): boolean => !isOwnWork(),
): () => void {
  const note = (words: string[], env: NodeJS.ProcessEnv, cwd: unknown): void => {
    const line = /^(-c|\/c)$/.test(words.at(-2) ?? '') && /sh$|cmd/.test(words[0] ?? '');
    const run = line ? wordsOf(words.at(-1) ?? '') : words;
    if (sees()) onCommand({ program: programOf(run), words: run, env, cwd: pathIn(cwd) });
  };
  const undo = [
    observe(childProcess.ChildProcess.prototype, 'spawn', ([options]) => {
      const {
        args = [],
        envPairs = [],
        cwd,
      } = options as { args?: string[]; envPairs?: string[]; cwd?: unknown };
      note(args, variablesOf(envPairs), cwd);
    }),
    ...['spawnSync', 'execSync', 'execFileSync'].map((name) =>
      observe(childProcess, name, ([command, ...rest]) => {
        const args = (rest.find(Array.isArray) ?? []).map(String);
        const options = rest.find((each) => each && !Array.isArray(each)) as
          SpawnOptions | undefined;
        const isLine = name === 'execSync' || options?.shell;
        note(
          [...(isLine ? wordsOf(String(command)) : [String(command)]), ...args],
          options?.env ?? process.env,
          options?.cwd,
        );
      }),
    ),
  ];
  return () => undo.forEach((restore) => restore());
}
