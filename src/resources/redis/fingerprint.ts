import { createHash } from 'node:crypto';
import type { Fingerprint } from '../../model/hooks';
import { now } from '../../support/async';
import { inBatches, unique } from '../../support/collections';
import { changesBetween } from '../digests';
import { Client } from './client';
import { batchesOf, bytesIn, dump, type DumpedKey, type Key, listKeys, measure } from './keys';
import { Memory } from './memory';

/** This much of each database is read. Of the rest, the keys that do not expire are counted. */
const MAX_READ = { keys: 20_000, bytes: 32 * 2 ** 20 };
/** The server's clock may run a little faster than ours. */
const EXPIRY_MARGIN_MS = 1000;
/** A dump starts with its type. That of a large set or hash has the items in an order that changes by itself. */
const [LARGE_SET, LARGE_HASH] = [2, 4];
const HASHES_WITH_FIELDS_THAT_EXPIRE = [22, 23, 24, 25];

interface Contents {
  /** By the key's name, as latin1. The digest is missing if the value was not read. */
  keys: Map<string, { digest?: string; expiresAt: number }>;
  isComplete: boolean;
  lasting: number;
}

const EMPTY: Contents = { keys: new Map(), isComplete: true, lasting: 0 };

export async function fingerprintOf(
  url: string,
  numbersOn: (client: Client) => Promise<number[]>,
): Promise<Fingerprint> {
  const look = (earlier?: Map<number, Contents>): Promise<Map<number, Contents>> =>
    Client.with(url, async (client) => {
      const found = new Map<number, Contents>();
      for (const number of unique([...(await numbersOn(client)), ...(earlier?.keys() ?? [])])) {
        found.set(number, await contentsOf(client, number, earlier?.get(number)));
      }
      return found;
    });
  const before = await look();
  return {
    changes: async () =>
      [...(await look(before))].flatMap(([number, after]) =>
        changesIn(before.get(number) ?? EMPTY, after).map(
          (each) => `${each} in database ${number}`,
        ),
      ),
  };
}

function changesIn(before: Contents, after: Contents): string[] {
  const expiredBy = now() + EXPIRY_MARGIN_MS;
  const [old, current] = [new Map<string, string>(), new Map<string, string>()];
  for (const name of unique([...before.keys.keys(), ...after.keys.keys()])) {
    const [was, is] = [before.keys.get(name), after.keys.get(name)];
    if (was && !is && was.expiresAt <= expiredBy) continue;
    const part = `the key ${JSON.stringify(Buffer.from(name, 'latin1').toString().slice(0, 80))}`;
    const isRead = was?.digest !== undefined && is?.digest !== undefined;
    if (was) old.set(part, `${was.expiresAt < Infinity} ${isRead && was.digest}`);
    if (is) current.set(part, `${is.expiresAt < Infinity} ${isRead && is.digest}`);
  }
  const changes = changesBetween(old, current);
  return changes.length > 0 || before.lasting === after.lasting
    ? changes
    : [`the number of keys that do not expire went from ${before.lasting} to ${after.lasting}`];
}

async function contentsOf(client: Client, number: number, earlier?: Contents): Promise<Contents> {
  await client.send('SELECT', number);
  const info = String(await client.send('INFO', 'keyspace'));
  const [, all = 0, expiring = 0] =
    new RegExp(`^db${number}:keys=(\\d+),expires=(\\d+)`, 'm').exec(info) ?? [];
  const listed = await keysToRead(client, earlier);
  const memory = await Memory.of(client);
  const keys: Contents['keys'] = new Map();
  const note = (name: Buffer, ttlMs: number, digest?: string): unknown =>
    keys.set(name.toString('latin1'), {
      ...(digest !== undefined && { digest }),
      expiresAt: ttlMs < 0 ? Infinity : now() + ttlMs,
    });

  let bytes = 0;
  for (const batch of batchesOf(listed.toSorted((a, b) => a.bytes - b.bytes))) {
    if ((bytes += bytesIn(batch)) <= MAX_READ.bytes && memory.hasRoomToMove(bytesIn(batch))) {
      for (const key of await dump(client, batch)) {
        note(key.name, key.ttlMs, await digestOf(client, key));
      }
      continue;
    }
    const ttls = await client.sendAll<number>(batch.map(({ name }) => ['PTTL', name]));
    // A TTL of -2 means that the key is gone.
    batch.forEach(({ name }, at) => ttls[at] === -2 || note(name, ttls[at] as number));
  }
  const isComplete = listed.length <= MAX_READ.keys;
  return { keys, isComplete, lasting: Number(all) - Number(expiring) };
}

/** In a large database, the second fingerprint reads the same keys as the first. */
async function keysToRead(client: Client, earlier: Contents | undefined): Promise<Key[]> {
  if (!earlier || earlier.isComplete) {
    return listKeys(client, earlier ? 2 * MAX_READ.keys : MAX_READ.keys);
  }
  const names = [...earlier.keys.keys()].map((name) => Buffer.from(name, 'latin1'));
  const keys: Key[] = [];
  for (const batch of inBatches(names, 1000)) keys.push(...(await measure(client, batch)));
  return keys;
}

async function digestOf(client: Client, { name, value }: DumpedKey): Promise<string | undefined> {
  const [type = 0] = value;
  if (HASHES_WITH_FIELDS_THAT_EXPIRE.includes(type)) return undefined;
  // A dump ends in a checksum of all the rest.
  if (type !== LARGE_SET && type !== LARGE_HASH) return value.toString('hex', value.length - 8);
  const words = await client.send<Buffer[]>(type === LARGE_SET ? 'SMEMBERS' : 'HGETALL', name);
  const items = inBatches(words, type === LARGE_SET ? 1 : 2).map((item) =>
    item.map((word) => word.toString('base64')).join(' '),
  );
  return createHash('sha1').update(items.sort().join()).digest('hex');
}
