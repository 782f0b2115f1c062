import { fork } from 'node:child_process';
import type { Readable } from 'node:stream';
import { Worker as Thread } from 'node:worker_threads';
import { stdoutHasColor } from '../../jest/installation';
import { TO_WORKER } from '../../protocol/runner-worker';
import { withWorkerFlags } from '../../protocol/worker-flags';
import { deferred, ignore, pendingEvents, settlesWithin } from '../../support/async';
import { codeOf } from '../../support/errors';
import { postAnyhow } from '../../support/portable';

const OUT_OF_MEMORY = /heap out of memory|allocation failure;|Last few GCs/;
const SIGKILL_AFTER_MS = 500;
const SIGNAL_EXIT_CODES = [128 + 9, 128 + 15];

/** Why a worker ended. The texts are those of jest-worker, which people search for. */
export class WorkerExit extends Error {
  /** Jest sends a file again after a plain crash, but not after a kill or a lack of memory. */
  readonly mayRetry: boolean;

  constructor(message: string, mayRetry = false) {
    super(message);
    this.stack = message;
    this.mayRetry = mayRetry;
  }
}

export type MessageListener = (message: unknown) => void;

/** A worker process or thread. */
export interface Child {
  /** Undefined for a thread. */
  readonly pid: number | undefined;
  readonly exited: Promise<WorkerExit>;
  send(message: object): void;
  /** Resolves when it is gone. */
  kill(): Promise<unknown>;
}

const mainPath = require.resolve('../../worker/main');
const outOfMemory = (): WorkerExit => new WorkerExit('Jest worker ran out of memory and crashed');

export function startProcess(id: number, onMessage: MessageListener, filesPerWorker = 0): Child {
  const execArgv = process.execArgv.filter((arg) => !/^--(debug|inspect)/.test(arg));
  const child = fork(mainPath, [], {
    env: {
      ...process.env,
      JEST_WORKER_ID: String(id),
      ...(stdoutHasColor() && { FORCE_COLOR: '1' }),
    },
    execArgv: withWorkerFlags(execArgv, filesPerWorker),
    stdio: 'pipe',
  });
  const exit = deferred<WorkerExit>();
  let lastWords = '';
  forwardOutput(child);
  child.stderr?.on(
    'data',
    (chunk: Buffer) => (lastWords = (lastWords + chunk.toString()).slice(-10_000)),
  );
  child.on('message', onMessage);
  child.on(
    'error',
    (error) =>
      child.pid === undefined &&
      exit.resolve(new WorkerExit(`Could not start a worker: ${error.message}`)),
  );
  child.on('exit', async (code, signal) => {
    await pendingEvents();
    exit.resolve(
      code !== 0 && OUT_OF_MEMORY.test(lastWords)
        ? outOfMemory()
        : processExit(child.pid, code, signal),
    );
  });
  return {
    pid: child.pid,
    exited: exit.promise,
    send: (message) =>
      child.connected && postAnyhow((sent) => child.send([TO_WORKER, sent], ignore), message),
    kill: async () => {
      // This does what jest-worker does, and leaves the processes that the worker started alone.
      child.kill('SIGTERM');
      if (!(await settlesWithin(exit.promise, SIGKILL_AFTER_MS))) child.kill('SIGKILL');
      return exit.promise;
    },
  };
}

export function startThread(id: number, onMessage: MessageListener): Child {
  const thread = new Thread(mainPath, {
    env: { ...process.env, JEST_WORKER_ID: String(id) },
    stdout: true,
    stderr: true,
  });
  const exit = deferred<WorkerExit>();
  let isOutOfMemory = false;
  forwardOutput(thread);
  thread.on('message', onMessage);
  thread.on('error', (error) => (isOutOfMemory ||= codeOf(error) === 'ERR_WORKER_OUT_OF_MEMORY'));
  thread.on('exit', async (code) => {
    await pendingEvents();
    exit.resolve(isOutOfMemory ? outOfMemory() : threadExit(code));
  });
  return {
    pid: undefined,
    exited: exit.promise,
    send: (message) => postAnyhow((sent) => thread.postMessage([TO_WORKER, sent]), message),
    kill: () => thread.terminate().then(() => exit.promise),
  };
}

function threadExit(code: number): WorkerExit {
  return new WorkerExit(
    'A Jest worker thread exited unexpectedly before finishing tests for an unknown reason. ' +
      'One of the ways this can happen is if process.exit() was called in testing code.',
    code !== 0,
  );
}

function processExit(
  pid: number | undefined,
  code: number | null,
  signal: string | null,
): WorkerExit {
  if (signal === null) {
    const isCrash = code !== 0 && !SIGNAL_EXIT_CODES.includes(code ?? 0);
    return new WorkerExit(
      `A jest worker process (pid=${pid}) crashed for an unknown reason: exitCode=${code}`,
      isCrash,
    );
  }
  return new WorkerExit(
    `A jest worker process (pid=${pid}) was terminated by another process: signal=${signal}, exitCode=${code}. ` +
      'Operating system logs may contain more information on why this occurred.',
  );
}

// `pipe` is avoided, since it adds listeners to the parent's streams for every worker.
function forwardOutput({
  stdout,
  stderr,
}: {
  stdout: Readable | null;
  stderr: Readable | null;
}): void {
  stdout?.on('data', (chunk: Buffer) => process.stdout.write(chunk));
  stderr?.on('data', (chunk: Buffer) => process.stderr.write(chunk));
}
