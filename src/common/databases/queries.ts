import type { Socket } from 'node:net';
import { ignore } from '../../support/async';

/** The queries of one connection, one after another. While it is idle, it does not keep Jest from exiting. */
export class Queries {
  readonly #socket: Socket;
  #last: Promise<unknown> = Promise.resolve();
  #pending = 0;

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  get isBroken(): boolean {
    return this.#socket.destroyed || !this.#socket.writable;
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
}
