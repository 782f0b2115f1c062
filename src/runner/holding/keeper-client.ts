import { type ChildProcess, fork } from 'node:child_process';
import type {
  KeeperApi,
  LockClaim,
  LockEvents,
  LockRequest,
  LockStore,
  StoreAddress,
  Will,
} from '../../protocol/runner-keeper';
import { ignore } from '../../support/async';
import { messageOf } from '../../support/errors';
import { Rpc } from '../../support/rpc';
import { startFolder } from '../../support/start';

/** A store that lives in the keeper process. */
export class KeeperClient implements LockStore {
  readonly #address: StoreAddress;
  readonly #events: LockEvents;
  readonly #env: NodeJS.ProcessEnv;
  readonly #getWill: () => Will;
  /** Each request with the keeper that has it, which after a crash is not the current one. */
  readonly #requests = new Map<string, Rpc<KeeperApi>>();
  #keeper: { child: ChildProcess; rpc: Rpc<KeeperApi> } | undefined;

  constructor(
    address: StoreAddress,
    events: LockEvents,
    getWill: () => Will,
    env: NodeJS.ProcessEnv,
  ) {
    this.#env = env;
    this.#address = address;
    this.#events = events;
    this.#getWill = getWill;
  }

  request(request: LockRequest): void {
    const { rpc } = (this.#keeper ??= this.#start());
    this.#requests.set(request.id, rpc);
    rpc.notify('request', request);
  }

  async keep(id: string, resources: readonly string[], label?: string): Promise<void> {
    const rpc = this.#requests.get(id);
    if (resources.length === 0) this.#requests.delete(id);
    await (label === undefined
      ? rpc?.call('keep', id, resources)
      : rpc?.call('keep', id, resources, label));
  }

  updateWill(): void {
    this.#keeper?.rpc.notify('setWill', this.#getWill());
  }

  async close(): Promise<void> {
    const keeper = this.#keeper;
    this.#keeper = undefined;
    await keeper?.rpc.call('close').catch(ignore);
    if (keeper?.child.connected) keeper.child.disconnect();
    keeper?.child.unref();
  }

  #start(): { child: ChildProcess; rpc: Rpc<KeeperApi> } {
    const child = fork(require.resolve('../../keeper/main'), [], {
      detached: true,
      execArgv: [],
      cwd: startFolder,
      env: { ...this.#env, NODE_OPTIONS: this.#env.NODE_OPTIONS?.replace(/--inspect\S*/g, '') },
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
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
      if (this.#keeper?.child === child) this.#keeper = undefined;
      rpc.close(new Error(cause));
      for (const [id, owner] of this.#requests) if (owner === rpc) this.#events.failed(id, cause);
    };
    child.on('message', (message) => rpc.receive(message));
    child.on('exit', (code, signal) => onGone(`ended with ${signal ?? `code ${code}`}`));
    child.on('error', (error) => onGone(`failed: ${messageOf(error)}`));
    rpc.notify('open', this.#address);
    rpc.notify('setWill', this.#getWill());
    return { child, rpc };
  }
}
