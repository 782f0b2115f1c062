import type { Socket } from 'node:net';
import type { Client } from 'pg';
import { ignore } from '../../../support/async';
import { LanesError } from '../../errors';
import { connect } from './client';

const MARK_PREFIX = 'jest-runner-lanes ';
const MARK_VERSION = 1;

/** The comment on each database that we made. No other database is ever dropped. */
export type Mark =
  /** Lives as long as the run that holds the advisory lock for `run`. */
  | { kind: 'run'; run: string }
  /** Completely migrated. A newer one of the same family outdates it. */
  | { kind: 'template'; family: string };

/** One connection to the database in `url`, for making and dropping others. */
export class Server {
  isBroken = false;
  readonly #client: Client;
  #lastQuery: Promise<unknown> = Promise.resolve();
  #pending = 0;

  static async connect(url: string): Promise<Server> {
    return new Server(await connect(url, 'postgres({ url })'));
  }

  private constructor(client: Client) {
    this.#client = client;
    client.on('error', () => (this.isBroken = true));
  }

  async query<Row = unknown>(text: string, values?: unknown[]): Promise<Row[]> {
    // An idle connection must not keep Jest from exiting.
    const socket = this.#client.connection.stream as Socket;
    if (this.#pending++ === 0) socket.ref();
    const query = this.#lastQuery.then(() => this.#client.query(text, values));
    this.#lastQuery = query.catch(ignore);
    try {
      return (await query).rows as Row[];
    } finally {
      if (--this.#pending === 0) socket.unref();
    }
  }

  /** Advisory locks belong to one database, so this also looks at those taken through another. */
  async tryLock(key: bigint): Promise<boolean> {
    const holders = `select from pg_locks where locktype = 'advisory' and objsubid = 1 and classid = ${key >> 32n} and objid = ${key & 0xffffffffn}`;
    const [row] = await this.query<{ taken: boolean }>(
      `select case when exists (${holders}) then false else pg_try_advisory_lock(${key}) end as taken`,
    );
    return row?.taken === true;
  }

  /** Each marked database but the one that we are connected to. */
  async marked(): Promise<{ name: string; mark: Mark }[]> {
    const rows = await this.query<{ name: string; comment: string | null }>(
      "select datname as name, shobj_description(oid, 'pg_database') as comment from pg_database where datname <> current_database()",
    );
    return rows.flatMap(({ name, comment }) => {
      const mark = parseMark(comment);
      return mark ? [{ name, mark }] : [];
    });
  }

  async create(name: string, mark: Mark, template?: string): Promise<void> {
    await this.query(
      `create database ${this.#id(name)}${template ? ` template ${this.#id(template)}` : ''}`,
    );
    await this.query(this.#comment(name, mark));
  }

  /** In one transaction, so that a database has the template's name only once it is complete. */
  async publish(draft: string, name: string, mark: Mark): Promise<void> {
    // A connection to a template, such as one that the migration leaked, would block every clone.
    await this.query(`alter database ${this.#id(draft)} allow_connections false`);
    await this.query(
      'select pg_terminate_backend(pid) from pg_stat_activity where datname = $1 and usename = current_user',
      [draft],
    );
    await this.query(
      `${name === draft ? '' : `alter database ${this.#id(draft)} rename to ${this.#id(name)}; `}${this.#comment(name, mark)}`,
    );
  }

  /** Ends any connection to it. */
  async drop(name: string): Promise<void> {
    const [found] = await this.query<{ comment: string | null }>(
      "select shobj_description(oid, 'pg_database') as comment from pg_database where datname = $1",
      [name],
    );
    if (!found) return;
    if (!parseMark(found.comment)) {
      throw new LanesError(
        `postgres() needs the name "${name}", but did not make the database that has it. Rename or drop it.`,
      );
    }
    await this.query(`drop database if exists ${this.#id(name)} with (force)`);
  }

  async close(): Promise<void> {
    (this.#client.connection.stream as Socket).ref();
    await this.#client.end().catch(ignore);
  }

  #id(name: string): string {
    return this.#client.escapeIdentifier(name);
  }

  #comment(name: string, mark: Mark): string {
    const text = MARK_PREFIX + JSON.stringify({ version: MARK_VERSION, ...mark });
    return `comment on database ${this.#id(name)} is ${this.#client.escapeLiteral(text)}`;
  }
}

function parseMark(comment: string | null): Mark | undefined {
  if (!comment?.startsWith(MARK_PREFIX)) return undefined;
  try {
    const mark = JSON.parse(comment.slice(MARK_PREFIX.length)) as Mark & { version: unknown };
    return mark.version === MARK_VERSION ? mark : undefined;
  } catch {
    return undefined;
  }
}
