import type { SlotContext, SlotHooks, SlotVariables, StandInHooks } from '../../model/hooks';
import { onAll } from '../../support/async';
import { getOrCreate, toList } from '../../support/collections';
import { orElse } from '../../support/errors';
import { databaseIn, urlOf } from '../../support/urls';
import { together } from '../digests';
import { checkUrl, urlNow, variablesWith } from '../placeholders';
import { Databases } from './databases';
import { fingerprintOf } from './fingerprint';
import { resetInPlace } from './in-place';
import { limitsOf } from './limits';
import type { DatabaseConfig } from './options';
import type { Engine } from './server';
import { databasesIn, type SlotDatabase } from './stand-ins';

const MIGRATION_TIMEOUT_MS = 600_000;

/** The database in `url`, followed by those of `databases`. */
type All = [Databases, ...Databases[]];

/** A resource that gives each slot databases of its own. */
export function databaseResource(engine: Engine, options: DatabaseConfig): SlotHooks {
  const {
    url,
    databases = [],
    copy,
    durable,
    fresh,
    migrate,
    inputs,
    envVar = 'DATABASE_URL',
    env,
  } = options;
  checkUrl(engine, url);

  const variablesOn = async (database: string, context: SlotContext): Promise<SlotVariables> => {
    const own = { url: urlOf(await urlNow(engine, url, context), database), database };
    return variablesWith(own, { envVar, env }, context);
  };

  // The URL may change between two runs of one process.
  const byUrl = new Map<string, All>();
  const ofSlot = new Map<number, All>();
  const current = async (context: SlotContext): Promise<All> => {
    const now = await urlNow(engine, url, context);
    // In band, a function that reads `process.env` may find a running file's own database there.
    const known = [...ofSlot].find(
      ([slot, [main]]) => main.describe(slot).name === databaseIn(now),
    );
    const source = { engine, copy, durable, variablesOn };
    const more = toList(databases)
      .map(String)
      .filter((name) => name !== databaseIn(now));
    return (
      known?.[1] ??
      getOrCreate(byUrl, now, (): All => [
        new Databases({ ...source, url: now, migrate, inputs }, fresh),
        ...more.map(
          (name) => new Databases({ ...source, url: urlOf(now, encodeURI(name)) }, fresh),
        ),
      ])
    );
  };

  const describe = async (context: SlotContext): Promise<SlotDatabase> => {
    const [main, ...more] = await current(context);
    return {
      ...main.describe(context.slot),
      more: more.map((each) => each.describe(context.slot)),
    };
  };

  const within: StandInHooks['within'] = (holders) => {
    const [database] = databasesIn(holders);
    if (!database) return undefined;
    const inPlace = databasesIn(holders).map((each) =>
      resetInPlace(engine, each, options, (context) => urlNow(engine, url, context)),
    );
    return {
      env: (context) => variablesOn(database.name, context),
      reset: (context) => onAll(inPlace, (each) => each.reset?.(context)),
      teardown: (context) => onAll(inPlace, (each) => each.teardown?.(context)),
    };
  };

  return {
    hookTimeout: MIGRATION_TIMEOUT_MS,
    cleanReads: true,
    standIns: {
      type: engine.type,
      of: async (context) => ({ database: await describe(context) }),
      fingerprint: async (context) =>
        together((await current(context)).map(({ source }) => fingerprintOf(engine, source.url))),
      migrates: migrate !== undefined,
      limits: async (context) =>
        limitsOf(
          (await current(context)).map(({ source }) => source),
          fresh,
          context.resource,
        ),
      within,
    },
    env: async (context) => variablesOn((await describe(context)).name, context),

    async setup(context) {
      const all = await current(context);
      ofSlot.set(context.slot, all);
      await onAll(all, (each) => each.setUp(context));
    },

    reset: async (context) => onAll(await current(context), (each) => each.reset(context)),

    async teardown(context) {
      // In the keeper, no slot has been set up. If the URL is missing, no other process has set one
      // up either.
      const all = ofSlot.get(context.slot) ?? (await current(context).catch(orElse([])));
      await onAll(all, (each) => each.tearDown(context));
    },
  };
}
