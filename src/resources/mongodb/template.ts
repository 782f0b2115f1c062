/** A database that keeps an original as it was, and from which the slots are reset. */
import { onAll } from '../../support/async';
import { messageOf, orElse } from '../../support/errors';
import { LanesError, warnOnce } from '../../support/messages';
import type { TemplatePlan } from '../copies/server';
import { warnIfLarge } from '../room';
import type { Client, Database } from './client';
import {
  type Collection,
  collectionsOf,
  create,
  fill,
  hashesOf,
  isSame,
  obstacleIn,
} from './collections';
import { Drops } from './open-files';
import { withRoleToGrant } from './rights';

export class Template {
  readonly #plan: TemplatePlan;
  readonly #drops = new Drops();
  #collections = new Map<string, Collection>();
  #hashes = new Map<string, string>();

  constructor(plan: TemplatePlan) {
    this.#plan = plan;
  }

  async make(client: Client): Promise<void> {
    const { resource, original, name, isCopied } = this.#plan;
    if (!isCopied) return;
    const [from, to] = [client.db(original), client.db(name)];
    warnIfLarge(resource, (await from.command<{ dataSize: number }>({ dbStats: 1 })).dataSize);
    const wanted = await collectionsOf(from);
    await onAll(wanted, async (collection) => {
      const obstacle = obstacleIn(collection);
      if (obstacle) this.#refuse(collection, obstacle);
      await create(to, collection)
        .then(() => fill(from, to, collection))
        .catch((error: unknown) => this.#refuse(collection, withRoleToGrant(error)));
    });
    this.#collections = new Map((await collectionsOf(to)).map((each) => [each.name, each]));
    for (const collection of wanted) {
      if (isSame(collection, this.#collections.get(collection.name))) continue;
      this.#refuse(collection, 'the server gave its copy other options or indexes');
    }
    this.#hashes = await hashesOf(to, [...this.#collections.keys()]);
  }

  /** It drops as little as it can, since emptying a collection is faster and takes no more files. */
  async restore(client: Client, name: string): Promise<void> {
    const [from, to] = [client.db(this.#plan.name), client.db(name)];
    const found = await collectionsOf(to);
    const changed = found.filter((each) => !isSame(each, this.#collections.get(each.name)));
    const spared = (await this.#drops.allow(client, changed)) ? [] : this.#spare(changed);
    const kept = found.filter((each) => !changed.includes(each) || spared.includes(each));
    const hashes = await hashesOf(
      to,
      kept.flatMap(({ name }) => (this.#hashes.has(name) ? name : [])),
    );

    const names = new Set([...found.map((each) => each.name), ...this.#collections.keys()]);
    await onAll([...names], async (each) => {
      const wanted = this.#collections.get(each);
      const existing = found.find((collection) => collection.name === each);
      if (existing && kept.includes(existing)) {
        const isUntouched = hashes.has(each) && hashes.get(each) === this.#hashes.get(each);
        if (isUntouched || existing.type === 'view') return;
        if (await refill(from, to, each, wanted).catch(orElse(false))) return;
      }
      if (existing) await to.command({ drop: each });
      if (wanted) await create(to, wanted).then(() => fill(from, to, wanted));
    });
  }

  /** The collections that can be emptied instead of dropped: those that a test has created, or only given more indexes. */
  #spare(changed: readonly Collection[]): Collection[] {
    warnOnce(
      `The MongoDB server of "${this.#plan.resource}" may be running out of open files. From now on, the collections and indexes that tests create are emptied between test files instead of dropped. ` +
        'To avoid this, start the server with "ulimit -n 64000", and give its user the role clusterMonitor so that the runner can see that limit.',
    );
    return changed.filter(({ name, type, options, indexes }) => {
      const wanted = this.#collections.get(name);
      if (!wanted) return type !== 'view';
      const hasAll = wanted.indexes.every((index) => indexes.some((each) => isSame(each, index)));
      return hasAll && isSame(options, wanted.options);
    });
  }

  #refuse({ name }: Collection, cause: unknown): never {
    throw new LanesError(
      `Could not copy the collection "${name}" of "${this.#plan.original}": ${messageOf(cause).replace(/\.$/, '')}. ` +
        `If the tests don't need what the original contains, set resources.${this.#plan.resource}.copy to false.`,
    );
  }
}

async function refill(
  from: Database,
  to: Database,
  name: string,
  wanted: Collection | undefined,
): Promise<boolean> {
  await to.collection(name).deleteMany({});
  if (wanted) await fill(from, to, wanted);
  return true;
}
