import { errorMonitor } from 'node:events';
import { type AddressInfo, type LookupFunction, Server, type Socket } from 'node:net';
import type { Slot } from '../../model/claim';
import { getOrCreate, WeakList } from '../../support/collections';
import { leadsHere } from '../../support/hosts';
import { observe } from '../../support/patch';
import { hangUp } from '../../support/sockets';
import { exists } from '../../support/system/process-tree';
import type { Endpoint, Instead } from '../../watch/network';
import type { Command } from '../../watch/processes';
import type { HolderView, Reach } from '../kind';

/** Where a file's server really listens. */
interface Listener {
  pid?: number;
  port?: number | undefined;
}

/** Leads a holder's use of a fixed local port to the port of its slot, or to a free one. */
export class Redirects implements Reach {
  readonly #holder: HolderView;
  readonly #sockets = new WeakList<Socket>();
  /** For each port that is redirected to `auto`, the servers that were told to listen on it. */
  readonly #servers = new Map<number, WeakList<Server>>();
  readonly #starting = new Map<number, Promise<void>>();

  constructor(holder: HolderView) {
    this.#holder = holder;
  }

  connectInstead(to: Endpoint, socket: Socket, lookup: LookupFunction | undefined): Instead {
    const instead = this.#ifLocal(to, lookup, (port, target) =>
      target === 'auto' ? (this.#portInUse(port) ?? this.#portOnceStarted(port)) : target,
    );
    if (instead !== undefined) this.#sockets.add(socket);
    return instead;
  }

  listenInstead(on: Endpoint, server: Server): Instead {
    if (disguised.delete(server)) Reflect.deleteProperty(server, 'address');
    const instead = this.#ifLocal(on, undefined, (port, target) => {
      disguise(server, port);
      if (target !== 'auto') return target;
      getOrCreate(this.#servers, port, () => new WeakList()).add(server);
      this.#announce(port, server);
      // A second server on the same port fails, or shares it, just as it would have.
      return this.#portInUse(port) ?? 0;
    });
    if (instead !== undefined) this.#starting.set(on.port ?? 0, started(server));
    return instead;
  }

  command({ program }: Command): void {
    if (!this.#holder.slots().some(({ redirects }) => redirects)) return;
    this.#holder.warn(
      `started "${program}", whose ports are not redirected, so it may share one with another test file. ` +
        "If it uses them, give it its port through the resource's env.",
    );
  }

  isBoundTo({ redirects = {} }: Slot): boolean {
    return Object.values(redirects).some(Number.isInteger);
  }

  /** An agent keeps connections under the fixed port, and would hand them to the next file. */
  end(): void {
    for (const socket of this.#sockets.items) if (!socket.destroyed) hangUp(socket);
  }

  #ifLocal(
    endpoint: Endpoint,
    lookup: LookupFunction | undefined,
    redirect: (port: number, target: number | 'auto') => number | Promise<number>,
  ): Instead {
    if (endpoint.path !== undefined) return undefined;
    const { host, port } = endpoint;
    const target = this.#holder.slots().findLast(({ redirects }) => redirects?.[port])?.redirects?.[
      port
    ];
    if (!target) return undefined;
    const isLocal = leadsHere(host, lookup);
    if (typeof isLocal === 'boolean') return isLocal ? redirect(port, target) : undefined;
    return isLocal.then((is) => (is ? redirect(port, target) : port));
  }

  #portInUse(port: number): number | undefined {
    const server = this.#servers.get(port)?.items.findLast(({ listening }) => listening);
    if (server) return realAddress(server)?.port;
    const { pid, port: inUse } = this.#holder.notes?.get<Listener>(`port-${port}`) ?? {};
    return pid && exists(pid) ? inUse : undefined;
  }

  /**
   * Tells the file's other processes the real port, before the server's own code can tell them that
   * it is ready.
   */
  #announce(port: number, server: Server): void {
    const note = (listener: Listener): void => this.#holder.notes?.set(`port-${port}`, listener);
    server.prependOnceListener('listening', () => {
      note({ pid: process.pid, port: realAddress(server)?.port });
      // The `close` event comes only when the last connection has ended, but the port is free before that.
      const restore = observe(server, 'close', () => {
        restore();
        note({});
      });
    });
  }

  async #portOnceStarted(port: number): Promise<number> {
    await this.#starting.get(port);
    const inUse = this.#portInUse(port);
    if (inUse !== undefined) return inUse;
    const message = `connect ECONNREFUSED 127.0.0.1:${port}, which is redirected to a server of this file's own, and it has none`;
    throw Object.assign(new Error(message), { code: 'ECONNREFUSED', syscall: 'connect', port });
  }
}

const disguised = new WeakSet<Server>();

function disguise(server: Server, port: number): void {
  disguised.add(server);
  Object.defineProperty(server, 'address', {
    configurable: true,
    writable: true,
    value: () => {
      const address = realAddress(server);
      return address && { ...address, port };
    },
  });
}

function realAddress(server: Server): AddressInfo | null {
  return Server.prototype.address.call(server) as AddressInfo | null;
}

/** A server that is given a host listens only once that has been looked up. */
function started(server: Server): Promise<void> {
  return new Promise((resolve) => {
    for (const event of ['listening', 'close', errorMonitor]) server.once(event as string, resolve);
  });
}
