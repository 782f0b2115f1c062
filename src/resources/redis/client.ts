import { connect, isIP, type Socket } from 'node:net';
import { type Deferred, deferred, withTimeout } from '../../support/async';
import { connectionError } from '../../support/connection-error';
import { accountIn, portIn } from '../../support/urls';
import { Decoder, encode, encodeAll, type Reply, type Word } from './resp';
import { REDIS } from './service';

const CONNECT_TIMEOUT_MS = 5000;

/** The runner's own connection. While it is idle, it does not keep Jest from exiting. */
export class Client {
  readonly #socket: Socket;
  readonly #waiting: (Deferred<Reply[]> & { count: number; replies: Reply[] })[] = [];
  readonly #decoder = new Decoder();

  static async open(url: string): Promise<Client> {
    const { host, user, password } = accountIn(url);
    const to = { host, port: portIn(url, REDIS.ports) ?? 0 };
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

  /** Lends `use` a connection. */
  static async with<T>(url: string, use: (client: Client) => Promise<T>): Promise<T> {
    const client = await Client.open(url);
    return use(client).finally(() => client.close());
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

  async send<T extends Reply = Reply>(...words: Word[]): Promise<T> {
    return (await this.sendBytes(encode(words), 1))[0] as T;
  }

  /** Sends the commands as a pipeline, and rejects with the first error among the replies. */
  sendAll<T extends Reply = Reply>(commands: readonly Word[][]): Promise<T[]> {
    return this.sendBytes(encodeAll(commands), commands.length) as Promise<T[]>;
  }

  /** The bytes have to produce exactly `count` replies. */
  async sendBytes(bytes: Buffer, count: number): Promise<Reply[]> {
    if (this.isBroken) throw new Error('Redis closed the connection');
    if (count === 0) return [];
    const waiter = { ...deferred<Reply[]>(), count, replies: [] };
    this.#waiting.push(waiter);
    this.#socket.ref().write(bytes);
    return waiter.promise;
  }

  close(): void {
    this.#socket.destroy();
  }

  #read(chunk: Buffer): void {
    for (const reply of this.#decoder.read(chunk)) {
      const [waiter] = this.#waiting;
      if (reply instanceof Error) waiter?.reject(reply);
      if (!waiter || waiter.replies.push(reply) < waiter.count) continue;
      this.#waiting.shift();
      waiter.resolve(waiter.replies);
    }
    if (this.#waiting.length === 0) this.#socket.unref();
  }
}
