import type { SlotKeyspace } from '../../model/claim';
import type {
  DatabaseConfig,
  HookContext,
  ResourceConfig,
  SlotContext,
  SlotVariables,
  StandInHooks,
} from '../../model/config';
import { toList, unique } from '../../support/collections';
import { LanesError, warn } from '../../support/messages';
import { plural } from '../../support/text';
import { databaseIn, urlOf, withPort } from '../../support/urls';
import {
  check,
  checkCommonOptions,
  checkUnused,
  checkUrl,
  type CommonOptions,
  urlNow,
  type VariablesOf,
  variablesWith,
} from '../options';
import { Client } from './client';
import { type Keys, readKeys } from './keys';
import { type Keyspace, ownKeyspace, removeNoted, sharedKeyspace } from './keyspaces';
import { survey, TOO_FEW } from './numbers';
import { REDIS } from './resp';

export interface RedisOptions
  extends
    Omit<DatabaseConfig, 'migrate' | 'inputs'>,
    CommonOptions,
    Pick<ResourceConfig, 'server'> {
  url: DatabaseConfig['url'];
  /** More variables for a file. In the object form, `{url}`, `{database}` and `{slot}` stand for its own. */
  env?: VariablesOf<{ url: string; database: string }>;
}

/** A resource that gives each slot a keyspace of its own. */
export function keyspaceResource(given: ResourceConfig): ResourceConfig {
  const options = (given ?? {}) as RedisOptions;
  const {
    url,
    databases = [],
    server = 'shared',
    copy = true,
    fresh = 'file',
    envVar = 'REDIS_URL',
    env,
    ...rest
  } = options;
  checkUrl(REDIS, url);
  checkCommonOptions('redis', options);
  checkUnused('redis', given ?? {}, ['migrate', 'inputs', 'path']);
  check('redis', server === 'shared' || server === 'own', "`server` must be 'shared' or 'own'");

  const slots = new Map<number, { keyspace: Keyspace; isFilled: boolean }>();
  let contents: Promise<Map<number, Keys>> | undefined;

  /** The first is the one in the URL. */
  const originalsIn = (now: string): [number, ...number[]] => {
    const numbers = [databaseIn(now) || 0, ...toList(databases)].map(Number);
    check(
      'redis',
      numbers.every((number) => Number.isInteger(number) && number >= 0),
      'a database is a number, as in redis://localhost/0',
    );
    return unique(numbers) as [number, ...number[]];
  };

  /** Once a run. With servers of its own, the original need not run. */
  const readOriginals = async (now: string): Promise<Map<number, Keys>> => {
    const client =
      copy &&
      (await Client.open(now).catch(
        (error: unknown) => server === 'shared' && Promise.reject(error),
      ));
    const read = new Map<number, Keys>();
    if (!client) return read;
    try {
      const inUse =
        server === 'own'
          ? [...String(await client.send('INFO', 'keyspace')).matchAll(/^db(\d+):/gm)].map(
              ([, number]) => Number(number),
            )
          : originalsIn(now);
      for (const number of inUse) read.set(number, await readKeys(client, number));
      return read;
    } finally {
      client.close();
    }
  };

  const variablesOn = async (
    keyspace: SlotKeyspace | undefined,
    context: SlotContext,
  ): Promise<SlotVariables> => {
    const now = await urlNow(REDIS, url, context);
    const [original] = originalsIn(now);
    // One that is not set up has only to differ from the others.
    const database = String(keyspace ? (keyspace.numbers[original] ?? original) : -context.slot);
    const own = {
      url: keyspace?.ownPort ? withPort(now, keyspace.ownPort) : urlOf(now, database),
      database,
    };
    return { ...(envVar && { [envVar]: own.url }), ...(await variablesWith(own, env, context)) };
  };

  const setUp = async (context: HookContext): Promise<void> => {
    const now = await urlNow(REDIS, url, context);
    const keyspace = await (server === 'own'
      ? ownKeyspace(now, context)
      : sharedKeyspace(now, originalsIn(now), context));
    slots.set(context.slot, { keyspace, isFilled: false });
  };

  const within: StandInHooks['within'] = ({ keyspace }) => ({
    env: (context) => variablesOn(keyspace, context),
    // Only its holder has the claim that makes it safe to empty.
    reset: () => undefined,
    standIns: { type: 'redis', of: async () => ({ keyspace }), within },
  });

  return {
    ...rest,
    cleanReads: true,
    standIns: {
      type: 'redis',
      of: async ({ slot }) => ({ keyspace: slots.get(slot)?.keyspace.description }),
      comeLate: true,
      within,
      async capacity(context, wanted) {
        const now = await urlNow(REDIS, url, { ...context, slot: 1 });
        return server === 'own'
          ? wanted
          : slotsToBeHad(now, originalsIn(now), context.resource, wanted);
      },
    },
    env: (context) => variablesOn(slots.get(context.slot)?.keyspace.description, context),
    setup: setUp,

    async reset(context) {
      const slot = slots.get(context.slot);
      if (!slot || slot.keyspace.isLost) {
        throw new LanesError(
          'The connection to Redis was lost, and with it the slot. Run this again.',
        );
      }
      if (slot.isFilled && fresh === 'run') return;
      contents ??= urlNow(REDIS, url, context).then(readOriginals);
      await slot.keyspace.fill(await contents);
      slot.isFilled = true;
    },

    async teardown(context) {
      const [slot, noted] = [slots.get(context.slot), context.note?.get()];
      slots.delete(context.slot);
      if (slots.size === 0) contents = undefined;
      if (slot) await slot.keyspace.remove();
      else if (noted) await removeNoted(await urlNow(REDIS, url, context), noted);
    },
  };
}

/** The numbers that other runs have count too, since they come free. */
async function slotsToBeHad(
  url: string,
  originals: readonly number[],
  resource: string,
  wanted: number,
): Promise<number> {
  const client = await Client.open(url);
  const { free, claimed } = await survey(client, originals).finally(() => client.close());
  const possible = Math.floor((free.length + claimed.length) / originals.length);
  if (possible > 0 && possible < wanted) {
    warn(`"${resource}" gets ${plural(possible, 'slot')}, and not ${wanted}. ${TOO_FEW}`);
  }
  return Math.max(1, Math.min(possible, wanted));
}
