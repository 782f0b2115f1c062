import type { Socket } from 'node:net';
import type { Connection as Client } from 'mysql2/promise';
import { connectionError } from '../../support/connection-error';
import { codeOf, dropError } from '../../support/errors';
import { isLocalHost } from '../../support/hosts';
import { requirePeer } from '../../support/peer';
import { accountIn } from '../../support/urls';
import { Queries } from '../database/queries';

const NEEDED_BY = 'mysql({ url })';
const CONNECT_TIMEOUT_MS = 5000;
const A_WEEK_S = 604_800;

type Driver = typeof import('mysql2/promise');

export class Connection {
  readonly #client: Client;
  readonly #queries: Queries;

  static async open(url: string): Promise<Connection> {
    const mysql = requirePeer<Driver>('mysql2/promise', NEEDED_BY);
    try {
      const connection = new Connection(await logIn(mysql, url));
      // The session carries locks and waits for them, whatever limits its user has.
      const [server] = await connection.query<{ version: string }>('select version() as version');
      const limit = server?.version.includes('MariaDB') ? 'statement' : 'execution';
      await connection.query(`set wait_timeout = ${A_WEEK_S}, max_${limit}_time = 0`);
      // Otherwise copying rows would lock them in the original.
      await connection.query('set session transaction isolation level read committed');
      return connection;
    } catch (error) {
      throw connectionError('MySQL', url, NEEDED_BY, error);
    }
  }

  private constructor(client: Client) {
    this.#client = client;
    const { stream } = Reflect.get(client, 'connection') as { stream: Socket };
    this.#queries = new Queries(client, stream);
  }

  get isBroken(): boolean {
    return this.#queries.isBroken;
  }

  /** Values go as parameters, since how a literal is escaped depends on the session's `sql_mode`. */
  async query<Row = unknown>(text: string, values?: string[]): Promise<Row[]> {
    const [rows] = await this.#queries.run(() =>
      values ? this.#client.execute(text, values) : this.#client.query(text),
    );
    return rows as Row[];
  }

  /** MySQL 8 keeps a table's size and times for a day. Other servers do not, and lack this setting. */
  async refreshStatistics(): Promise<void> {
    await this.query('set information_schema_stats_expiry = 0').catch(dropError);
  }

  close(): Promise<void> {
    return this.#queries.close();
  }
}

/**
 * Until a user has logged in once, MySQL 8 wants the password encrypted with the server's key.
 * mysql2 fetches that key only if told to, since it could be swapped in transit. That cannot happen
 * on this machine.
 */
function logIn(mysql: Driver, url: string): Promise<Client> {
  const options = { uri: url, connectTimeout: CONNECT_TIMEOUT_MS, charset: 'utf8mb4' };
  return mysql.createConnection(options).catch((error: unknown) => {
    const mayAsk = isLocalHost(accountIn(url).host) && !url.includes('allowPublicKeyRetrieval');
    if (codeOf(error) !== 'PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED' || !mayAsk) throw error;
    return mysql.createConnection({ ...options, allowPublicKeyRetrieval: true });
  });
}

export function id(...names: string[]): string {
  return names.map((name) => `\`${name.replaceAll('`', '``')}\``).join('.');
}
