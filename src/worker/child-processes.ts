import childProcess, { type ChildProcess } from 'node:child_process';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { isOwnWork } from '../support/own-work';
import { observe } from '../support/patch';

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

/** Tells of each command that test code runs, also synchronously, until the returned function is called. */
export function watchCommands(onCommand: (command: string) => void): () => void {
  const note = (command: unknown): void => {
    if (!isOwnWork()) onCommand(String(command).split(' ')[0] ?? '');
  };
  const undo = [
    observe(childProcess.ChildProcess.prototype, 'spawn', ([options]) =>
      note((options as { file?: unknown }).file),
    ),
    ...['spawnSync', 'execSync', 'execFileSync'].map((name) =>
      observe(childProcess, name, ([command]) => note(command)),
    ),
  ];
  return () => undo.forEach((restore) => restore());
}
