import { connect, isIP, type Socket } from 'node:net';
import { type Deferred, deferred, withTimeout } from '../../support/async';
import { accountIn, portIn } from '../../support/urls';
import { connectionError } from '../database/url';
import { decode, encode, type Reply, type Word } from './resp';

const CONNECT_TIMEOUT_MS = 5000;

/** The runner's own connection. While it is idle, it does not keep Jest from exiting. */
export class Client {
  readonly #socket: Socket;
  readonly #waiting: Deferred<Reply>[] = [];
  #unread: Buffer = Buffer.alloc(0);

  static async open(url: string): Promise<Client> {
    const { host, user, password } = accountIn(url);
    const to = { host, port: portIn(url) ?? 0 };
    const tls = /^rediss/i.test(url) && (require('node:tls') as typeof import('node:tls'));
    const client = new Client(
      tls ? tls.connect({ ...to, ...(!isIP(host) && { servername: host }) }) : connect(to),
    );
    try {
      const greeting = password ? ['AUTH', ...(user ? [user] : []), password] : ['PING'];
      await withTimeout(() => client.send(...greeting), CONNECT_TIMEOUT_MS);
      return client;
    } catch (error) {
      client.close();
      throw connectionError('Redis', url, 'redis({ url })', error);
    }
  }

  private constructor(socket: Socket) {
    this.#socket = socket.setNoDelay();
    const fail = (error: Error): void =>
      this.#waiting.splice(0).forEach(({ reject }) => reject(error));
    socket.on('data', (chunk: Buffer) => this.#read(chunk)).on('error', fail);
    socket.on('close', () => fail(new Error('Redis closed the connection')));
  }

  get isBroken(): boolean {
    return this.#socket.destroyed;
  }

  /** Calls that are not awaited one by one go as a pipeline. */
  send<T extends Reply = Reply>(...words: Word[]): Promise<T> {
    return this.sendBytes(encode(words)) as Promise<T>;
  }

  /** They have to bring exactly one reply. */
  async sendBytes(bytes: Buffer): Promise<Reply> {
    if (this.isBroken) throw new Error('Redis closed the connection');
    const reply = deferred<Reply>();
    this.#waiting.push(reply);
    this.#socket.ref().write(bytes);
    return reply.promise;
  }

  close(): void {
    this.#socket.destroy();
  }

  #read(chunk: Buffer): void {
    this.#unread = this.#unread.length > 0 ? Buffer.concat([this.#unread, chunk]) : chunk;
    for (let next = decode(this.#unread, 0); next; next = decode(this.#unread, 0)) {
      const [reply, end] = next;
      this.#unread = this.#unread.subarray(end);
      const waiter = this.#waiting.shift();
      if (reply instanceof Error) waiter?.reject(reply);
      else waiter?.resolve(reply);
    }
    if (this.#waiting.length === 0) this.#socket.unref();
  }
}
