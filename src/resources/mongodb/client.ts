/** The runner's own connections. They use the project's driver, of which Mongoose 5 has the oldest, 3.6. */
import { connectionError } from '../../support/connection-error';
import { requirePeer } from '../../support/peer';
import { urlsOfHosts } from '../../support/urls';

const NEEDED_BY = 'mongodb({ url })';
const CONNECT_TIMEOUT_MS = 5000;
/** Numbers and patterns keep their BSON types, so that they go back to the server unchanged. */
export const EXACT = { promoteValues: false, promoteLongs: false, bsonRegExp: true };

export type Document = Record<string, unknown>;

/** The part of the driver that all its versions have. */
export interface Database {
  databaseName: string;
  command<T = Document>(command: object, options?: object): Promise<T>;
  collection(name: string): {
    find(filter: object, options: object): AsyncIterable<Document>;
    insertMany(documents: Document[], options: object): Promise<unknown>;
    deleteMany(filter: object): Promise<unknown>;
  };
}

export interface Client {
  db(name: string): Database;
  connect(): Promise<unknown>;
  close(): Promise<void>;
}

export async function connect(url: string): Promise<Client> {
  const driver = requirePeer<{ MongoClient: new (url: string, options: object) => Client }>(
    'mongodb',
    NEEDED_BY,
    'mongoose',
  );
  let client: Client | undefined;
  try {
    client = new driver.MongoClient(url, {
      serverSelectionTimeoutMS: CONNECT_TIMEOUT_MS,
      readPreference: 'primary',
      // Only version 3 exports this class. Without these options, it prints warnings.
      ...('CoreServer' in driver && { useUnifiedTopology: true, useNewUrlParser: true }),
    });
    await client.connect();
    return client;
  } catch (error) {
    await client?.close();
    throw connectionError('MongoDB', urlsOfHosts(url)[0] as string, NEEDED_BY, error);
  }
}

/** Lends `use` a connection. A driver keeps timers and sockets, so none stays open while tests run. */
export async function withClient<T>(url: string, use: (client: Client) => Promise<T>): Promise<T> {
  const client = await connect(url);
  return use(client).finally(() => client.close());
}

/** Runs a command that returns a cursor. Its results have to fit into one reply. */
export async function resultsOf<T>(database: Database, command: object): Promise<T[]> {
  const { cursor } = await database.command<{ cursor: { id: unknown; firstBatch: T[] } }>(
    { ...command, cursor: { batchSize: 1_000_000 } },
    EXACT,
  );
  if (String(cursor.id) === '0') return cursor.firstBatch;
  throw new Error(`The definitions in "${database.databaseName}" exceed 16 MB`);
}
