/** The database numbers that the tests use, on the server in a resource's `url`. */
import type { Fingerprint, Limit } from '../../model/hooks';
import { toList, unique } from '../../support/collections';
import { dropError } from '../../support/errors';
import { warnOnce } from '../../support/messages';
import { plural } from '../../support/text';
import { databaseIn } from '../../support/urls';
import { check } from '../placeholders';
import { warnIfLarge } from '../room';
import { Client } from './client';
import { fingerprintOf } from './fingerprint';
import { batchesOf, bytesIn, type Key, listKeys, type Snapshot, takeSnapshot } from './keys';
import { Memory } from './memory';
import { survey, tooFew } from './numbers';
import type { RedisConfig } from './options';
import { documentsAmong } from './search-module';

type Options = Required<Pick<RedisConfig, 'databases' | 'server' | 'copy'>>;

export class Originals {
  readonly url: string;
  /** The first is the one in the URL. */
  readonly numbers: [number, ...number[]];
  readonly #isShared: boolean;
  readonly #areCopied: boolean;

  constructor(url: string, { databases, server, copy }: Options) {
    const numbers = [databaseIn(url) || 0, ...toList(databases)].map(Number);
    check(
      'redis',
      numbers.every((number) => Number.isInteger(number) && number >= 0),
      'a database is a number, as in redis://localhost/0',
    );
    this.url = url;
    this.numbers = unique(numbers) as [number, ...number[]];
    this.#isShared = server === 'shared';
    this.#areCopied = copy;
  }

  /** The numbers that other runs have claimed count too, since they will become free. */
  async limits(wanted: number): Promise<Limit[]> {
    if (!this.#isShared) return [];
    return Client.with(this.url, async (client) => {
      const { free, claimed, filled } = await survey(client, this.numbers);
      const slots = Math.floor((free.length + claimed.length) / this.numbers.length);
      const limits = [{ slots, reason: tooFew(filled) }];
      const memory = await Memory.of(client);
      const isAmple = memory.limitFor(memory.used, memory.used).slots >= wanted;
      if (!this.#areCopied || isAmple) return limits;

      const keys: Key[][] = [];
      for (const number of this.numbers) {
        await client.send('SELECT', number);
        keys.push(await listKeys(client));
      }
      const largest = batchesOf(keys.flat()).reduce((max, each) => Math.max(max, bytesIn(each)), 0);
      return [...limits, memory.limitFor(bytesIn(keys.flat()), largest)];
    });
  }

  /** A snapshot of each original, by its number. */
  async snapshots(resource: string): Promise<Map<number, Snapshot>> {
    const snapshots = new Map<number, Snapshot>();
    if (!this.#areCopied || !(await this.#isRunning())) return snapshots;
    await Client.with(this.url, async (client) => {
      for (const number of await this.#inUse(client)) {
        await client.send('SELECT', number);
        const keys = await listKeys(client);
        const documents = this.#isShared ? await documentsAmong(client, keys) : new Set();
        if (documents.size > 0) {
          warnOnce(
            `The slots of "${resource}" lack ${plural(documents.size, 'key')} that a search index covers, since removing a copy would damage the index. ` +
              'If the tests need them, remove `type`, so that the files run one at a time on the original.',
          );
        }
        warnIfLarge(resource, bytesIn(keys), keys.length, 'keys');
        const copied = keys.filter((key) => !documents.has(key));
        snapshots.set(number, await takeSnapshot(client, copied));
      }
    });
    return snapshots;
  }

  async fingerprint(): Promise<Fingerprint> {
    if (!(await this.#isRunning())) return { changes: async () => [] };
    return fingerprintOf(this.url, (client) => this.#inUse(client));
  }

  /** With servers of its own, the original need not run. */
  async #isRunning(): Promise<boolean> {
    return (
      this.#isShared || (await Client.with(this.url, async () => true).catch(dropError)) === true
    );
  }

  /** A server of its own stands in for every number. */
  async #inUse(client: Client): Promise<number[]> {
    if (this.#isShared) return this.numbers;
    const info = String(await client.send('INFO', 'keyspace'));
    return [...info.matchAll(/^db(\d+):/gm)].map(([, number]) => Number(number));
  }
}
