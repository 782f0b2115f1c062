import type { Socket } from 'node:net';
import { ignore } from '../../support/async';

interface Client {
  on(event: 'error', listener: () => void): unknown;
  end(): Promise<void>;
}

/** The queries of one connection, one after another. While it is idle, it does not keep Jest from exiting. */
export class Queries {
  readonly #client: Client;
  readonly #socket: Socket;
  #last: Promise<unknown> = Promise.resolve();
  #pending = 0;
  #hasFailed = false;

  constructor(client: Client, socket: Socket) {
    this.#client = client;
    this.#socket = socket;
    client.on('error', () => (this.#hasFailed = true));
  }

  get isBroken(): boolean {
    return this.#hasFailed || this.#socket.destroyed || !this.#socket.writable;
  }

  async run<T>(query: () => Promise<T>): Promise<T> {
    if (this.#pending++ === 0) this.#socket.ref();
    const running = this.#last.then(query);
    this.#last = running.catch(ignore);
    try {
      return await running;
    } finally {
      if (--this.#pending === 0) this.#socket.unref();
    }
  }

  async close(): Promise<void> {
    await this.run(() => this.#client.end()).catch(ignore);
  }
}
