/**
 * The search module knows a document by its key's name alone. So deleting a slot's copy of one would
 * take the original out of its index.
 */
import { inBatches } from '../../support/collections';
import { orElse } from '../../support/errors';
import type { Client } from './client';
import type { Key } from './keys';
import type { Reply } from './resp';

const DOCUMENT_TYPES = ['hash', 'ReJSON-RL'];

export async function documentsAmong(client: Client, keys: readonly Key[]): Promise<Set<Key>> {
  const indexes = await client.send<Buffer[]>('FT._LIST').catch(orElse([]));
  const infos = await client.sendAll(indexes.map((index) => ['FT.INFO', index]));
  const prefixes = infos.flatMap((info) => {
    const listed = fieldOf(fieldOf(info, 'index_definition'), 'prefixes');
    return Array.isArray(listed) && listed.length > 0 ? listed.map(String) : [''];
  });
  const covered = keys.filter(({ name }) => prefixes.some((each) => String(name).startsWith(each)));
  const documents = new Set<Key>();
  for (const batch of inBatches(covered, 1000)) {
    const types = await client.sendAll<string>(batch.map(({ name }) => ['TYPE', name]));
    for (const [at, key] of batch.entries()) {
      if (DOCUMENT_TYPES.includes(types[at] ?? '')) documents.add(key);
    }
  }
  return documents;
}

/** Looks a field up in a list of alternating names and values. */
function fieldOf(list: Reply | undefined, name: string): Reply | undefined {
  if (!Array.isArray(list)) return undefined;
  return list.find((_, at) => at % 2 === 1 && String(list[at - 1]) === name);
}
