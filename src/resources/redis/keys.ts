/** The keys of the database number that a client is on. They are moved in small batches, to spare the server's memory. */
import { sum } from '../../support/collections';
import { orElse } from '../../support/errors';
import type { Client } from './client';
import { Memory } from './memory';
import { encodeAll } from './resp';

export interface Key {
  name: Buffer;
  /** How much memory the key takes on the server. */
  bytes: number;
}

export interface DumpedKey extends Key {
  /** Negative if it does not expire. */
  ttlMs: number;
  value: Buffer;
}

/** Keys as they were at one moment, as the commands that restore them. */
export type Snapshot = { commands: Buffer; count: number; bytes: number }[];

const BATCH = { keys: 1000, bytes: 2 ** 17 };
/** The size to assume if the user may not ask for a key's memory usage. */
const ASSUMED_BYTES = 1024;

export const bytesIn = (keys: readonly { bytes: number }[]): number =>
  sum(keys.map(({ bytes }) => bytes));

async function* scan(client: Client): AsyncIterable<Buffer[]> {
  let cursor = '0';
  do {
    const [next, names] = await client.send<[Buffer, Buffer[]]>(
      'SCAN',
      cursor,
      'COUNT',
      BATCH.keys,
    );
    yield names;
    cursor = String(next);
  } while (cursor !== '0');
}

/** It stops once it has more than `limit`. */
export async function listKeys(client: Client, limit = Infinity): Promise<Key[]> {
  const keys: Key[] = [];
  for await (const names of scan(client)) {
    if (keys.push(...(await measure(client, names))) > limit) break;
  }
  return keys;
}

export async function measure(client: Client, names: readonly Buffer[]): Promise<Key[]> {
  const sizes = await client
    .sendAll<number | null>(names.map((name) => ['MEMORY', 'USAGE', name]))
    .catch(orElse(names.map(() => ASSUMED_BYTES)));
  return names.map((name, index) => ({ name, bytes: sizes[index] ?? 0 }));
}

export function batchesOf(keys: readonly Key[]): Key[][] {
  const batches: Key[][] = [];
  let bytes = Infinity;
  for (const key of keys) {
    if (bytes + key.bytes > BATCH.bytes || batches.at(-1)?.length === BATCH.keys) {
      batches.push([]);
      bytes = 0;
    }
    batches.at(-1)?.push(key);
    bytes += key.bytes;
  }
  return batches;
}

/** It leaves out those that have expired meanwhile. */
export async function dump(client: Client, keys: readonly Key[]): Promise<DumpedKey[]> {
  const replies = await client.sendAll(
    keys.flatMap(({ name }) => [
      ['PTTL', name],
      ['DUMP', name],
    ]),
  );
  return keys.flatMap(({ name, bytes }, index) => {
    const [ttlMs, value] = [replies[2 * index] as number, replies[2 * index + 1] as Buffer | null];
    return value ? { name, bytes, ttlMs, value } : [];
  });
}

export async function takeSnapshot(client: Client, keys: readonly Key[]): Promise<Snapshot> {
  const snapshot: Snapshot = [];
  for (const batch of batchesOf(keys)) {
    (await Memory.of(client)).checkRoomToMove(bytesIn(batch));
    // To RESTORE, 0 means that it does not expire.
    const commands = (await dump(client, batch)).map(({ name, ttlMs, value }) => [
      ...['RESTORE', name, ttlMs < 0 ? 0 : Math.max(1, ttlMs), value, 'REPLACE'],
    ]);
    snapshot.push({ commands: encodeAll(commands), count: commands.length, bytes: bytesIn(batch) });
  }
  return snapshot;
}

/** Other runs fill the same server, so this checks for room before each batch. */
export async function restore(client: Client, snapshot: Snapshot): Promise<void> {
  for (const { commands, count, bytes } of snapshot) {
    (await Memory.of(client)).checkRoomToMove(bytes);
    await client.sendBytes(commands, count);
  }
}

/** FLUSHDB is avoided, since it makes the search module drop the indexes of every database. */
export async function deleteKeys(client: Client): Promise<void> {
  for await (const names of scan(client)) if (names.length > 0) await client.send('DEL', ...names);
}
