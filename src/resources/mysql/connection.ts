import type { Socket } from 'node:net';
import type { Connection as Client } from 'mysql2/promise';
import { requirePeer } from '../../support/peer';
import { Queries } from '../database/queries';
import { connectionError } from '../database/url';

const NEEDED_BY = 'mysql({ url })';
const CONNECT_TIMEOUT_MS = 5000;
const A_WEEK_S = 604_800;

export class Connection {
  readonly #client: Client;
  readonly #queries: Queries;

  static async open(url: string): Promise<Connection> {
    const mysql = requirePeer<typeof import('mysql2/promise')>('mysql2/promise', NEEDED_BY);
    try {
      const options = { uri: url, connectTimeout: CONNECT_TIMEOUT_MS, charset: 'utf8mb4' };
      const connection = new Connection(await mysql.createConnection(options));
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

  close(): Promise<void> {
    return this.#queries.close();
  }
}

export function id(...names: string[]): string {
  return names.map((name) => `\`${name.replaceAll('`', '``')}\``).join('.');
}
