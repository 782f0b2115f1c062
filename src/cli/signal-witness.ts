import { type ChildProcess, spawn } from 'node:child_process';
import { isWindows } from '../support/system';

/** The signals that a terminal sends to every process of the job. */
const FROM_KEYS: NodeJS.Signals[] = ['SIGINT', 'SIGQUIT'];
const SAW_SIGNAL = 7;

interface Watch {
  shell: ChildProcess;
  sawSignal: Promise<boolean>;
}

/**
 * Tells Ctrl-C, which the command gets as well, from a `kill` of this process alone. Many tools take
 * a second Ctrl-C to mean "at once". Node does not say who sent a signal, so a shell in the same
 * process group waits for it.
 */
export class SignalWitness {
  #watch = isWindows ? undefined : watch();

  async reachedGroup(signal: NodeJS.Signals): Promise<boolean> {
    if (!FROM_KEYS.includes(signal)) return false;
    // On Windows, these signals only ever come from the console.
    if (!this.#watch) return true;
    const { sawSignal } = this.#watch;
    this.end();
    this.#watch = watch();
    return sawSignal;
  }

  end(): void {
    this.#watch?.shell.stdin?.destroy();
  }
}

function watch(): Watch {
  const script = `trap 'exit ${SAW_SIGNAL}' INT QUIT; read line`;
  const shell = spawn('/bin/sh', ['-c', script], { stdio: ['pipe', 'ignore', 'ignore'] });
  const sawSignal = new Promise<boolean>((resolve) => {
    shell.on('exit', (code, signal) =>
      resolve(code === SAW_SIGNAL || FROM_KEYS.some((key) => key === signal)),
    );
    shell.on('error', () => resolve(false));
  });
  return { shell, sawSignal };
}
