import { errorMonitor } from 'node:events';
import { type AddressInfo, Server, type Socket } from 'node:net';
import type { Slot } from '../../model/claim';
import type { Endpoint, NetworkWatcher } from '../../network/watch';
import { getOrCreate, WeakList } from '../../support/collections';
import { isLocalHost } from '../../support/hosts';
import { hangUp } from '../../support/sockets';

/** Leads a holder's use of a fixed local port to the port of its slot, or to a free one. */
export class Redirects implements NetworkWatcher {
  readonly #held: () => readonly Slot[];
  readonly #sockets = new WeakList<Socket>();
  /** For each port that is redirected to `auto`, the servers that were told to listen on it. */
  readonly #servers = new Map<number, WeakList<Server>>();
  readonly #starting = new Map<number, Promise<void>>();

  constructor(held: () => readonly Slot[]) {
    this.#held = held;
  }

  connectInstead(to: Endpoint, socket: Socket): number | Promise<number> | undefined {
    const { port = 0 } = to;
    const target = this.#targetOf(to);
    if (target === undefined) return undefined;
    this.#sockets.add(socket);
    return target === 'auto' ? (this.#portInUse(port) ?? this.#portOnceStarted(port)) : target;
  }

  listenInstead(on: Endpoint, server: Server): number | undefined {
    const { port = 0 } = on;
    const target = this.#targetOf(on);
    if (target === undefined) {
      if (disguised.delete(server)) Reflect.deleteProperty(server, 'address');
      return undefined;
    }
    disguise(server, port);
    if (target !== 'auto') return target;
    getOrCreate(this.#servers, port, () => new WeakList()).add(server);
    this.#starting.set(port, started(server));
    // A second server on the same port fails, or shares it, just as it would have.
    return this.#portInUse(port) ?? 0;
  }

  /** An agent keeps them under the fixed port, and would hand them to the next file. */
  closeConnections(): void {
    for (const socket of this.#sockets.items) if (!socket.destroyed) hangUp(socket);
  }

  #targetOf(endpoint: Endpoint): number | 'auto' | undefined {
    if (endpoint.path !== undefined) return undefined;
    const target = this.#held().findLast(({ redirects }) => redirects?.[endpoint.port])
      ?.redirects?.[endpoint.port];
    return target && isLocalHost(endpoint.host) ? target : undefined;
  }

  #portInUse(port: number): number | undefined {
    const server = this.#servers.get(port)?.items.findLast(({ listening }) => listening);
    return server && realAddress(server)?.port;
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
