import type { Limit, SlotHooks } from '../../model/hooks';
import { onAll } from '../../support/async';
import { sum } from '../../support/collections';
import { formatBytes } from '../../support/text';
import { accountIn, databaseIn, optionsIn, urlOf, urlsOfHosts } from '../../support/urls';
import { resourceWithCopies } from '../copies/resource';
import type { CopyingServer } from '../copies/server';
import { fingerprintOf } from '../database/fingerprint';
import type { ServerConfig } from '../options';
import { USABLE_SHARE } from '../room';
import { type Client, withClient } from './client';
import { collectionsOf } from './collections';
import { inspect } from './inspector';
import { filesOf, openFilesOf } from './open-files';
import { checkMayCopy, isUnauthorized } from './rights';
import { MONGODB } from './service';
import { Template } from './template';

type Stats = Record<'storageSize' | 'indexSize' | 'fsUsedSize' | 'fsTotalSize', number>;

export function mongoResource(options: ServerConfig): SlotHooks {
  const open = async (url: string): Promise<CopyingServer> => serverAt(url);
  return resourceWithCopies({ ...MONGODB, copiesByDefault: false, urlTo, open }, options);
}

/** The database in a URL is also the one that its user belongs to, unless an option names that. */
function urlTo(url: string, database: string): string {
  const options = optionsIn(url);
  const needsSource =
    accountIn(urlsOfHosts(url)[0] as string).password !== '' &&
    !options.some((option) => /^authSource=/i.test(option)) &&
    // Its options may come from DNS.
    !/^mongodb\+srv/i.test(url);
  const source = `authSource=${encodeURIComponent(databaseIn(url) || 'admin')}`;
  const moved = urlOf(url, encodeURIComponent(database));
  return needsSource
    ? `${moved.replace(/\?$/, '')}${options.length > 0 ? '&' : '?'}${source}`
    : moved;
}

function serverAt(url: string): CopyingServer {
  return {
    names: () =>
      withClient(url, async (client) => {
        const { databases } = await client
          .db('admin')
          .command<{ databases: { name: string }[] }>({ listDatabases: 1, nameOnly: true });
        return databases.map(({ name }) => name);
      }),

    async makeTemplate(plan) {
      const template = new Template(plan);
      await withClient(url, (client) => checkMayCopy(client).then(() => template.make(client)));
      return (copy) => withClient(url, (client) => template.restore(client, copy));
    },

    drop: (name) => withClient(url, (client) => drop(client, name)),
    fingerprint: (original) => fingerprintOf({ inspect }, urlTo(url, original)),
    limits: (originals) => withClient(url, (client) => limitsOf(client, originals)),
  };
}

/** A user who may not drop a database can still drop its collections, and it goes with the last one. */
async function drop(client: Client, name: string): Promise<void> {
  const database = client.db(name);
  await database.command({ dropDatabase: 1 }).catch(async (error: unknown) => {
    if (!isUnauthorized(error)) throw error;
    // A user who may not even look has made nothing.
    const collections = await collectionsOf(database).catch((refusal: unknown) => {
      if (isUnauthorized(refusal)) return [];
      throw refusal;
    });
    await onAll(collections, (each) => database.command({ drop: each.name }));
  });
}

/** The template takes as much as one slot. */
async function limitsOf(client: Client, originals: readonly string[]): Promise<Limit[]> {
  const databases = originals.map((name) => client.db(name));
  const [files, collections, stats] = await Promise.all([
    openFilesOf(client),
    Promise.all(databases.map(collectionsOf)),
    Promise.all(databases.map((database) => database.command<Stats>({ dbStats: 1 }))),
  ]);
  const bytes = sum(stats.map(({ storageSize, indexSize }) => storageSize + indexSize));
  const free = Math.max(...stats.map(({ fsTotalSize, fsUsedSize }) => fsTotalSize - fsUsedSize));
  const needed = filesOf(collections.flat());
  const limits: Limit[] = [];
  if (bytes > 0 && free > 0) {
    limits.push({
      slots: Math.floor((free * USABLE_SHARE) / bytes) - 1,
      reason: `Each copy needs ${formatBytes(bytes)}, but the server's disk has only ${formatBytes(free)} free. Make room there, or make the original smaller.`,
    });
  }
  if (files && needed > 0) {
    limits.push({
      slots: Math.floor((files.limit * USABLE_SHARE - files.open) / needed) - 1,
      reason: `Each copy needs ${needed} open files, but the server already has ${files.open} of its ${files.limit}. Start it with "ulimit -n 64000".`,
    });
  }
  return limits;
}
