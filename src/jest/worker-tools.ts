/**
 * Tools such as dd-trace patch jest-worker, so that their part in a worker can talk to their part in
 * Jest's process. Our workers are not jest-worker's, so this shows the tools what they would see there.
 */
import { EventEmitter } from 'node:events';
import { ignore } from '../support/async';
import { attempt } from '../support/errors';
import { lazy } from '../support/lazy';
import { requireFromJestWorker, requireFromRunner } from './installation';
import type { WorkerRequest } from './test-worker';

const CHILD_MESSAGE_CALL = 1;
const CHILD_MESSAGE_END = 2;
/** jest-worker numbers its own messages to the parent up to this. */
const LAST_PARENT_MESSAGE = 4;

interface JestWorker {
  FifoQueue: new (workers?: number) => { enqueue(task: object): void };
}

interface WorkerClass {
  default: {
    prototype: Record<'send' | '_onMessage', (this: object, ...args: unknown[]) => unknown>;
  };
}

/** Until Jest 30, tools patch this class. From then on it is hidden, and they patch each worker that gets a task. */
const workerMethods = lazy(() =>
  attempt(
    () =>
      requireFromJestWorker<WorkerClass>('./build/workers/ChildProcessWorker').default.prototype,
  ),
);

/** Stands for one worker. Nothing here may fail a run, since it rests on the insides of other packages. */
export class WorkerTools {
  readonly #channel = Object.assign(new EventEmitter(), { send: ignore });
  readonly #worker = { _child: this.#channel, _onMessage: ignore };

  /** A tool may add to the request's config. */
  showRequest(request: WorkerRequest): void {
    const message = [CHILD_MESSAGE_CALL, false, 'worker', [request]];
    const task = { request: message, onStart: ignore as (worker: object) => void };
    attempt(() => {
      new (requireFromRunner<JestWorker>('jest-worker').FifoQueue)().enqueue(task);
      task.onStart(this.#worker);
      (this.#channel.send as (message: unknown) => void)(message);
      workerMethods()?.send.call(this.#worker, message, ignore, ignore, ignore);
    });
  }

  /** Shows the tools any message from the worker. */
  showMessage(message: unknown): void {
    if (!Array.isArray(message) || !(message[0] > LAST_PARENT_MESSAGE)) return;
    attempt(() => {
      this.#channel.emit('message', message);
      workerMethods()?._onMessage.call(this.#worker, message);
    });
  }
}

/** Call this in a worker that is about to exit, so that a tool sends what it has left. */
export function announceEndToTools(): void {
  (process as EventEmitter).emit('message', [CHILD_MESSAGE_END, false]);
}
