import { fork } from 'node:child_process';
import type { Readable } from 'node:stream';
import {
  ALARM_DESCRIPTOR,
  type KeeperApi,
  type LockClaim,
  type LockRequest,
  type LockStore,
  type PendingTeardown,
  type StoreAddress,
} from '../../protocol/runner-keeper';
import { ignore } from '../../support/async';
import { dropError, messageOf } from '../../support/errors';
import { isAtEnd } from '../../support/pipes';
import { Rpc } from '../../support/rpc';
import { startFolder } from '../../support/start';
import type { ProcessTree } from '../../support/system/process-tree';
import type { StoreListener } from './locks';

interface KeeperProcess {
  rpc: Rpc<KeeperApi>;
  /** The keeper closes it when a lock is lost, and so does its death. */
  alarm: Readable;
  leave(): void;
}

/** The pipe to the store in the keeper process, which starts with the first request. */
export class KeeperClient implements LockStore {
  readonly #events: StoreListener;
  readonly #address: () => StoreAddress;
  /** Saved now, since in band a running file's variables are set on the process. */
  readonly #env = { ...process.env };
  readonly #processes = new Map<object, ProcessTree>();
  readonly #teardowns = new Set<PendingTeardown>();
  #keeper: KeeperProcess | undefined;

  constructor(address: () => StoreAddress, events: StoreListener) {
    this.#events = events;
    this.#address = address;
  }

  /** Whether a lock may have been lost. This can be seen before the event loop delivers the message. */
  get hasNews(): boolean {
    return this.#keeper !== undefined && isAtEnd(this.#keeper.alarm);
  }

  request(request: LockRequest): void {
    (this.#keeper ??= this.#start()).rpc.notify('request', request);
  }

  async release(id: string, resources: readonly string[]): Promise<void> {
    await this.#keeper?.rpc.call('release', id, resources);
  }

  async relabel(id: string, label: string): Promise<void> {
    await this.#keeper?.rpc.call('relabel', id, label);
  }

  async check(id: string): Promise<void> {
    await this.#keeper?.rpc.call('check', id);
  }

  fault(): Promise<string | undefined> {
    return (this.#keeper ??= this.#start()).rpc.call('fault').catch(dropError);
  }

  async close(): Promise<void> {
    const keeper = this.#keeper;
    this.#keeper = undefined;
    await keeper?.rpc.call('close').catch(dropError);
    keeper?.leave();
  }

  /** Should this process die, these have to be gone before the holder's locks go. */
  guard(holder: object, processes: ProcessTree | undefined): void {
    if (processes) this.#processes.set(holder, processes);
    if (processes || this.#processes.delete(holder)) this.#sendCleanUp();
  }

  /** Should this process die, the keeper runs the teardown, unless the returned function was called. */
  promise(teardown: PendingTeardown): () => void {
    this.#teardowns.add(teardown);
    this.#sendCleanUp();
    return () => {
      this.#teardowns.delete(teardown);
      this.#sendCleanUp();
    };
  }

  #sendCleanUp(rpc = this.#keeper?.rpc): void {
    rpc?.notify('setCleanUp', {
      processes: [...this.#processes.values()],
      teardowns: [...this.#teardowns],
    });
  }

  #start(): KeeperProcess {
    const address = this.#address();
    const child = fork(require.resolve('../../keeper/main'), [], {
      detached: true,
      execArgv: [],
      cwd: startFolder,
      env: { ...this.#env, NODE_OPTIONS: this.#env.NODE_OPTIONS?.replace(/--inspect\S*/g, '') },
      stdio: ['ignore', 'ignore', 'inherit', 'ipc', 'pipe'],
    });
    const rpc: Rpc<KeeperApi> = new Rpc(
      (message) => child.connected && child.send(message, ignore),
      {
        ...this.#events,
        granted: async (id: string, claims: LockClaim[]) => {
          if (await rpc.call('accept', id)) this.#events.granted(id, claims);
        },
      },
    );
    const onGone = (how: string): void => {
      const cause = `the process that keeps this run's locks (pid ${child.pid}) ${how}`;
      if (this.#keeper?.rpc === rpc) {
        this.#keeper = undefined;
        this.#events.failedAll(cause);
      }
      rpc.close(new Error(cause));
    };
    child.on('message', (message) => rpc.receive(message));
    child.on('exit', (code, signal) => onGone(`ended with ${signal ?? `code ${code}`}`));
    child.on('error', (error) => onGone(`failed: ${messageOf(error)}`));
    rpc.notify('open', address);
    this.#sendCleanUp(rpc);
    const alarm = (child.stdio[ALARM_DESCRIPTOR] as Readable).on('error', dropError);
    return {
      rpc,
      alarm,
      leave() {
        alarm.destroy();
        if (child.connected) child.disconnect();
        child.unref();
      },
    };
  }
}
