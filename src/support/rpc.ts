import { type Deferred, deferred } from './async';
import { fromPlainError, type PlainError, toPlainError } from './errors';

type Message =
  | { rpc: 'call'; id?: number; method: string; args: unknown[] }
  | { rpc: 'reply'; id: number; value?: unknown; error?: PlainError };

type Args<F> = F extends (...args: infer A) => unknown ? A : never;
type Result<F> = F extends (...args: never[]) => infer R ? Awaited<R> : never;

/** One end of a conversation between two processes or threads, each of which can call the other. */
export class Rpc<Remote> {
  readonly #send: (message: object) => void;
  readonly #local: object;
  readonly #pending = new Map<number, Deferred<unknown>>();
  #lastId = 0;
  #closedBy: Error | undefined;

  constructor(send: (message: object) => void, local: object) {
    this.#send = send;
    this.#local = local;
  }

  async call<M extends keyof Remote & string>(
    method: M,
    ...args: Args<Remote[M]>
  ): Promise<Result<Remote[M]>> {
    if (this.#closedBy) throw this.#closedBy;
    const id = ++this.#lastId;
    const reply = deferred<unknown>();
    this.#pending.set(id, reply);
    this.#post({ rpc: 'call', id, method, args });
    return (await reply.promise) as Result<Remote[M]>;
  }

  /** A call whose outcome nobody waits for. */
  notify<M extends keyof Remote & string>(method: M, ...args: Args<Remote[M]>): void {
    this.#post({ rpc: 'call', method, args });
  }

  /** Takes any message from the other end, and ignores those that are not ours. */
  receive(received: unknown): void {
    const message = received as Message | undefined;
    if (message?.rpc === 'call') void this.#answer(message);
    if (message?.rpc !== 'reply') return;
    const reply = this.#pending.get(message.id);
    this.#pending.delete(message.id);
    if (message.error) reply?.reject(fromPlainError(message.error));
    else reply?.resolve(message.value);
  }

  /** Fails the calls that are under way, and all later ones. */
  close(cause: Error): void {
    this.#closedBy ??= cause;
    for (const reply of this.#pending.values()) reply.reject(cause);
    this.#pending.clear();
  }

  async #answer({ id, method, args }: Message & { rpc: 'call' }): Promise<void> {
    try {
      const handler = Reflect.get(this.#local, method) as (...args: unknown[]) => unknown;
      const value = await handler.apply(this.#local, args);
      if (id !== undefined) this.#post({ rpc: 'reply', id, value });
    } catch (error) {
      if (id !== undefined) this.#post({ rpc: 'reply', id, error: toPlainError(error) });
    }
  }

  #post(message: Message): void {
    if (!this.#closedBy) this.#send(message);
  }
}
