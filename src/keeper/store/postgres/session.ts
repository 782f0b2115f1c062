import type { Client, QueryArrayResult } from 'pg';
import type { Entry } from '../../../protocol/runner-keeper';
import { deferred, settlesWithin } from '../../../support/async';
import { getOrCreate } from '../../../support/collections';
import { attempt, dropError, messageOf } from '../../../support/errors';
import { LanesError } from '../../../support/messages';
import { isEntry, LEDGER_VERSION } from '../ledger';
import { classKey, selectLocks } from './advisory-locks';
import { connectAlone } from './pooler';

const GREETING_MS = 500;
const MAX_PAYLOAD_BYTES = 7900;

/** `hello` asks every session for its entries, and `here` ends the answer. */
export type Message = { put: Entry } | { drop: string } | { hello: true } | { here: true };

/**
 * One connection. With no table to write to, sessions tell each other their entries by NOTIFY, and
 * each holds a shared lock by which `pg_locks` shows that it is still there.
 */
export class Session {
  own: readonly Entry[] = [];
  /** Why the connection ended, once it has. */
  failure: string | undefined;
  readonly #client: Client;
  readonly #memberKey: number;
  readonly #channel: string;
  /** The entries of the other sessions, by server pid. */
  readonly #members = new Map<number, Map<string, Entry>>();
  readonly #unheard = new Set<number>();
  readonly #allHeard = deferred();
  #pid: number | undefined;
  #lastQuery: Promise<unknown> = Promise.resolve();

  static async open(url: string, namespace: string, onChange: () => void): Promise<Session> {
    const session = new Session(await connectAlone(url), namespace, onChange);
    try {
      await session.#greet();
      return session;
    } catch (error) {
      await session.close();
      throw error;
    }
  }

  private constructor(client: Client, namespace: string, onChange: () => void) {
    this.#client = client;
    this.#memberKey = classKey('member', namespace);
    this.#channel = `jest_lanes_${this.#memberKey}`;
    client.on('error', (error) => {
      this.failure ??= messageOf(error);
      onChange();
    });
    client.on('notification', ({ processId, payload }) => {
      if (processId !== this.#pid && this.#receive(processId, payload ?? '')) onChange();
    });
  }

  get others(): Entry[] {
    return [...this.#members.values()].flatMap((entries) => [...entries.values()]);
  }

  /** Evaluates each list of expressions in turn, in one round trip. */
  async select(...lists: (readonly string[])[]): Promise<unknown[][]> {
    const results = await this.#query(lists.map((list) => `select ${list.join(', ')}`).join('; '));
    return results.map(({ rows }) => rows[0] ?? []);
  }

  /** The expression that sends a message to the other sessions. */
  announcement(message: Message): string {
    const payload = JSON.stringify({ version: LEDGER_VERSION, ...message });
    if (Buffer.byteLength(payload) > MAX_PAYLOAD_BYTES) {
      throw new LanesError(
        `A file's claims take more than the ${MAX_PAYLOAD_BYTES} bytes that locks.url can carry. Claim fewer resources in one file.`,
      );
    }
    return `pg_notify('${this.#channel}', ${this.#client.escapeLiteral(payload)})`;
  }

  /** Forgets the sessions that have ended, and proves that ours has not. */
  async checkMembers(): Promise<number[]> {
    const known = [...this.#members.keys()];
    const [[pid, present] = []] = await this.select([
      'pg_backend_pid()',
      `array(${selectLocks('pid', this.#memberKey)})`,
    ]);
    const pids = present as number[];
    if (pid !== this.#pid || !pids.includes(pid as number)) {
      this.failure ??=
        'the server session changed, as it does behind a transaction pooler. Point locks.url at the server itself';
      throw new Error(this.failure);
    }
    for (const member of known) if (!pids.includes(member)) this.#members.delete(member);
    return pids.filter((member) => member !== pid);
  }

  async close(): Promise<void> {
    await settlesWithin(this.#client.end(), 1000);
  }

  async #greet(): Promise<void> {
    const results = await this.#query(
      `set synchronous_commit = off; listen ${this.#channel}; select pg_backend_pid(), pg_advisory_lock_shared(${this.#memberKey}, 0)`,
    );
    this.#pid = results.at(-1)?.rows[0]?.[0] as number;
    for (const member of await this.checkMembers()) this.#unheard.add(member);
    if (this.#unheard.size === 0) return;
    await this.select([this.announcement({ hello: true })]);
    await settlesWithin(this.#allHeard.promise, GREETING_MS);
  }

  /** Returns whether the entries changed. Exclusion does not rest on these messages, so odd ones are ignored. */
  #receive(sender: number, payload: string): boolean {
    const message = parse(payload);
    const entries = getOrCreate(this.#members, sender, () => new Map<string, Entry>());
    if (isEntry(message.put)) return Boolean(entries.set(message.put.id, message.put));
    if (typeof message.drop === 'string') return entries.delete(message.drop);
    if (message.hello) {
      const answer: Message[] = [...this.own.map((put) => ({ put })), { here: true }];
      this.select(answer.map((part) => this.announcement(part))).catch(dropError);
    } else if (message.here && this.#unheard.delete(sender) && this.#unheard.size === 0) {
      this.#allHeard.resolve();
    }
    return false;
  }

  async #query(text: string): Promise<QueryArrayResult<unknown[]>[]> {
    const query = this.#lastQuery.then(() =>
      this.#client.query<unknown[]>({ text, rowMode: 'array' }),
    );
    this.#lastQuery = query.catch((error: unknown) => (this.failure ??= messageOf(error)));
    return [await query].flat();
  }
}

function parse(payload: string): Record<string, unknown> {
  const message = attempt(() => JSON.parse(payload) as Record<string, unknown> | null);
  return message?.version === LEDGER_VERSION ? message : {};
}
