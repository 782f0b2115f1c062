import { AsyncLocalStorage, createHook } from 'node:async_hooks';
import type { Socket } from 'node:net';
import type { Slot } from '../../model/claim';
import type { HookContext } from '../../model/hooks';
import { warnOnce } from '../../support/messages';
import { hangUp, muffle, socketBeneath } from '../../support/sockets';
import { databaseIn, portIn } from '../../support/urls';
import { type Endpoint, watchNetwork, watchOlderSockets } from '../../watch/network';
import { watchCommands } from '../../watch/processes';
import { BYSTANDER } from '../kind';
import { DatabaseReach } from './reach';
import type { Source } from './server';

const NEVER_THE_BASE = 'which a migration may not change. Have it use the url that it is given.';

/**
 * A migration runs in Jest's own process. This keeps it away from the original database, and keeps
 * what it leaves open from doing harm.
 */
export class MigrationWatch {
  readonly #inside = new AsyncLocalStorage<true>();
  readonly #sockets = new Set<Socket>();
  readonly #timers: NodeJS.Timeout[] = [];
  readonly #reach: DatabaseReach;
  readonly #port: number | undefined;
  readonly #base: string;
  readonly #slot: Slot;
  readonly #followChildren: HookContext['followChildren'];
  #refusal: Error | undefined;

  constructor({ engine, url }: Source, slot: Slot, followChildren: HookContext['followChildren']) {
    this.#slot = slot;
    this.#followChildren = followChildren;
    this.#port = portIn(url, engine.ports);
    this.#base = databaseIn(url);
    this.#reach = new DatabaseReach(engine, {
      ...BYSTANDER,
      slots: () => [slot],
      refuse: () => this.#refuseBase(),
      warn: (problem) => this.#warn(problem),
    });
    this.#reach.enter();
  }

  async run(work: () => unknown): Promise<void> {
    const undo = this.#start();
    try {
      await this.#inside.run(true, work);
    } catch (error) {
      throw this.#refusal ?? error;
    } finally {
      for (const restore of undo) restore();
      this.#inside.disable();
      this.#letGo();
    }
    if (this.#refusal) throw this.#refusal;
  }

  #start(): (() => void)[] {
    const isInside = (): boolean => this.#inside.getStore() === true;
    const timers = createHook({
      init: (_, type, __, timer) => {
        if (type === 'Timeout' && isInside()) this.#timers.push(timer as NodeJS.Timeout);
      },
    }).enable();
    const endChildren = this.#followChildren?.(this.#slot, isInside);
    return [
      () => timers.disable(),
      watchCommands((command) => this.#reach.command(command), isInside),
      () => {
        const { isRefused, warnings = [] } = endChildren?.() ?? {};
        if (isRefused) this.#refuseBase();
        for (const problem of warnings) this.#warn(problem);
      },
      watchOlderSockets((socket) => isInside() && socket.remotePort === this.#port),
      watchNetwork({
        follows: isInside,
        connect: (to, socket) => {
          this.#sockets.add(socket);
          this.#reach.connect(to, socket);
        },
        write: (...args) => this.#write(...args),
      }),
    ];
  }

  #write(data: unknown, to: Endpoint, socket: Socket): Error | Buffer | undefined {
    const isOlder = !this.#sockets.has(socketBeneath(socket));
    if (isOlder && to.port !== this.#port) return undefined;
    const sent = isOlder
      ? this.#refuse(`it used an older connection, perhaps to "${this.#base}", ${NEVER_THE_BASE}`)
      : this.#reach.write(data, to, socket);
    // A pool may have no listener for the error.
    if (sent instanceof Error) muffle(socket);
    return sent;
  }

  #warn(problem: string): void {
    warnOnce(`The migration of "${this.#slot.resource}" ${problem}`);
  }

  #refuseBase(): Error {
    return this.#refuse(`it used "${this.#base}", ${NEVER_THE_BASE}`);
  }

  #refuse(problem: string): Error {
    return (this.#refusal ??= new Error(problem));
  }

  /** A pool would crash the process when the server ends it, and its timers would keep Jest from exiting. */
  #letGo(): void {
    for (const timer of this.#timers) timer.unref();
    for (const socket of this.#sockets) {
      // A Unix socket has no port.
      const isToServer = !socket.remotePort || socket.remotePort === this.#port;
      if (!isToServer) socket.unref();
      else if (!socket.destroyed) hangUp(socket);
    }
  }
}
