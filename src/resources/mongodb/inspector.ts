import { hashOf } from '../../support/hash';
import { databaseIn } from '../../support/urls';
import type { Inspector } from '../database/server';
import { connect, type Database, resultsOf } from './client';
import { type Collection, collectionsOf, hashesOf } from './collections';

/** Reads the database in `url` for the check of originals. Resolves to undefined if it has no collection. */
export async function inspect(url: string): Promise<Inspector | undefined> {
  const client = await connect(url);
  const database = client.db(databaseIn(url));
  try {
    const collections = await collectionsOf(database);
    const sizes = new Map<string, number>();
    for (const { name } of collections.filter(hasLastingDocuments)) {
      sizes.set(name, await sizeOf(database, name));
    }
    if (collections.length > 0) {
      return {
        sizes: async () => sizes,
        async digests(scanned) {
          const hashes = await hashesOf(database, [...scanned]);
          const digestOf = (each: Collection): string =>
            hashOf(JSON.stringify(each), hashes.get(each.name) ?? sizes.get(each.name) ?? '');
          return new Map(
            collections.map((each) => [`the collection ${each.name}`, digestOf(each)]),
          );
        },
        close: () => client.close(),
      };
    }
  } catch (error) {
    await client.close();
    throw error;
  }
  return void (await client.close());
}

/** The server changes the others by itself: it removes what has expired, and compresses a time series. */
function hasLastingDocuments({ type, options, indexes }: Collection): boolean {
  return (
    type === 'collection' && ![options, ...indexes].some((each) => 'expireAfterSeconds' in each)
  );
}

async function sizeOf(database: Database, name: string): Promise<number> {
  const [stats] = await resultsOf<{ size: unknown }>(database, {
    aggregate: name,
    pipeline: [{ $collStats: { storageStats: {} } }, { $project: { size: '$storageStats.size' } }],
  });
  return Number(stats?.size ?? 0);
}
