/** The collections and views of a database: what defines them, and how to make another like them. */
import { orElse } from '../../support/errors';
import { type Database, type Document, EXACT, resultsOf } from './client';

const INSERT_BATCH = 1000;
const VALIDATION_FAILED = 121;

export interface Collection {
  name: string;
  type: 'collection' | 'view' | 'timeseries';
  options: Document;
  /** The indexes, sorted by name, without those that the server creates with the collection. */
  indexes: Document[];
}

/** The server fills its other system collections by itself. */
export async function collectionsOf(database: Database): Promise<Collection[]> {
  const all = await resultsOf<Collection>(database, { listCollections: 1 });
  return Promise.all(
    all
      .filter(({ name }) => !name.startsWith('system.') || name === 'system.js')
      .map(async ({ name, type, options }) => {
        const found =
          type === 'view' ? [] : await resultsOf<Document>(database, { listIndexes: name });
        const indexes = found
          .filter((index) => index.name !== '_id_' && !index.clustered)
          .map((index) => Object.fromEntries(Object.entries(index).filter(([key]) => key !== 'ns')))
          .sort((a, b) => (String(a.name) < String(b.name) ? -1 : 1));
        return { name, type, options, indexes };
      }),
  );
}

export function isSame(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

/** A hash of each collection's documents. The server may not have one for all, or refuse to tell. */
export async function hashesOf(
  database: Database,
  names: readonly string[],
): Promise<Map<string, string>> {
  if (names.length === 0) return new Map();
  const { collections } = await database
    .command<{ collections: Record<string, string> }>({ dbHash: 1, collections: names })
    .catch(orElse({ collections: {} }));
  return new Map(Object.entries(collections));
}

/** What would keep a copy from being exact, if anything. */
export function obstacleIn({ options, indexes }: Collection): string | undefined {
  if (options.encryptedFields) return 'it has encrypted fields';
  const hasLostOrder = (key: unknown): boolean => {
    const fields = Object.keys(key ?? {});
    return fields.length > 1 && fields.some((field) => /^\d+$/.test(field));
  };
  const sorts = ((options.pipeline ?? []) as Document[]).map(({ $sort }) => $sort);
  return [...indexes.map(({ key }) => key), ...sorts].some(hasLostOrder)
    ? 'it is indexed or sorted by a field whose name is a number, and JavaScript reorders those'
    : undefined;
}

export async function create(database: Database, collection: Collection): Promise<void> {
  const { name, options, indexes } = collection;
  await database.command({ create: name, ...options });
  if (indexes.length === 0) return;
  // An index that names no collation would take that of its collection.
  const plain = options.collation ? { collation: { locale: 'simple' } } : {};
  await database.command({
    createIndexes: name,
    indexes: indexes.map((index) => ({ ...plain, ...index })),
  });
}

/** The server copies the documents itself, which keeps every byte of them. */
export async function fill(
  from: Database,
  to: Database,
  { name, type }: Collection,
): Promise<void> {
  if (type === 'view') return;
  if (type === 'timeseries') return insertAll(from, to, name);
  const into = { db: to.databaseName, coll: name };
  const merge = {
    aggregate: name,
    pipeline: [{ $merge: { into, whenMatched: 'fail' } }],
    cursor: {},
  };
  await from.command(merge).catch(async (error: { code?: unknown }) => {
    if (error.code !== VALIDATION_FAILED) throw error;
    // A document is older than the validator. Getting past that takes a right that not every user has.
    await to.collection(name).deleteMany({});
    await from.command({ ...merge, bypassDocumentValidation: true });
  });
}

async function insertAll(from: Database, to: Database, name: string): Promise<void> {
  const batch: Document[] = [];
  const flush = (): Promise<unknown> =>
    to.collection(name).insertMany(batch.splice(0), { checkKeys: false });
  for await (const document of from.collection(name).find({}, EXACT)) {
    if (batch.push(document) === INSERT_BATCH) await flush();
  }
  if (batch.length > 0) await flush();
}
