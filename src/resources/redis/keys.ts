/** The keys of one database number, as they are at one moment. */
import type { Client } from './client';

export type Keys = (readonly [key: Buffer, ttlMs: number, value: Buffer])[];

const BATCH = 1000;

export async function readKeys(client: Client, number: number): Promise<Keys> {
  await client.send('SELECT', number);
  const keys: Keys = [];
  let cursor = '0';
  do {
    const [next, names] = await client.send<[Buffer, Buffer[]]>('SCAN', cursor, 'COUNT', BATCH);
    const found = await Promise.all(
      names.map((name) =>
        Promise.all([
          name,
          client.send<number>('PTTL', name),
          client.send<Buffer | null>('DUMP', name),
        ]),
      ),
    );
    // One may have expired meanwhile.
    for (const [name, ttlMs, value] of found) {
      if (value) keys.push([name, Math.max(0, ttlMs), value]);
    }
    cursor = String(next);
  } while (cursor !== '0');
  return keys;
}

/** Into the number that the client is on. */
export async function restoreKeys(client: Client, keys: Keys): Promise<void> {
  await Promise.all(keys.map((key) => client.send('RESTORE', ...key, 'REPLACE')));
}
