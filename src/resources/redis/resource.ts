import type { SlotContext, SlotHooks, SlotVariables } from '../../model/hooks';
import { ignore } from '../../support/async';
import { debug } from '../../support/debug';
import { LanesError } from '../../support/messages';
import { isRunning, killTree } from '../../support/system/process-tree';
import { urlOf, withPort } from '../../support/urls';
import { checkUrl, urlNow, variablesWith } from '../placeholders';
import type { Snapshot } from './keys';
import type { Keyspace, Noted } from './keyspace';
import type { RedisConfig } from './options';
import { Originals } from './originals';
import { ownKeyspace } from './own-keyspace';
import { REDIS } from './service';
import { giveBack, SharedKeyspace } from './shared-keyspace';
import { keyspaceIn, type SlotKeyspace } from './stand-ins';

/** A resource that gives each slot a keyspace of its own. */
export function keyspaceResource(options: RedisConfig): SlotHooks {
  const { url, databases = [], server = 'shared', copy = true, fresh = 'file' } = options;
  const { envVar = 'REDIS_URL', env } = options;
  checkUrl(REDIS, url);

  const slots = new Map<number, { keyspace: Keyspace; isFilled: boolean }>();
  /** The originals are read once for each run. */
  let snapshots: Promise<Map<number, Snapshot>> | undefined;

  const originalsNow = async (context: SlotContext): Promise<Originals> =>
    new Originals(await urlNow(REDIS, url, context), { databases, server, copy });

  const variablesOn = async (
    keyspace: SlotKeyspace | undefined,
    context: SlotContext,
  ): Promise<SlotVariables> => {
    const { url: now, numbers } = await originalsNow(context);
    const [original] = numbers;
    // A slot that is not set up yet only needs a value that differs from those of the other slots.
    const database = String(keyspace ? (keyspace.numbers[original] ?? original) : -context.slot);
    const own = keyspace?.ownPort ? withPort(now, keyspace.ownPort) : urlOf(now, database);
    return variablesWith({ url: own, database }, { envVar, env }, context);
  };

  return {
    cleanReads: true,
    standIns: {
      type: 'redis',
      of: async ({ slot }) => ({ keyspace: slots.get(slot)?.keyspace.description }),
      comeLate: true,
      within: (holders) => ({
        env: (context) => variablesOn(keyspaceIn(holders), context),
        // A nested run does not reset the slot, since only the holder has the claim that makes
        // emptying it safe.
        reset: ignore,
      }),
      limits: async (context, wanted) => (await originalsNow(context)).limits(wanted),
      fingerprint: async (context) => (await originalsNow(context)).fingerprint(),
    },
    env: (context) => variablesOn(slots.get(context.slot)?.keyspace.description, context),

    async setup(context) {
      const originals = await originalsNow(context);
      const keyspace = await (server === 'own'
        ? ownKeyspace(originals.url, context)
        : SharedKeyspace.open(originals, context));
      slots.set(context.slot, { keyspace, isFilled: false });
    },

    async reset(context) {
      const slot = slots.get(context.slot);
      if (!slot || (server === 'own' && slot.keyspace.isLost)) {
        throw new LanesError("The slot's Redis server has ended. Run this again.");
      }
      if (slot.isFilled && fresh === 'run' && !slot.keyspace.isLost) return;
      slot.isFilled = false;
      snapshots ??= originalsNow(context).then((originals) =>
        originals.snapshots(context.resource),
      );
      const taken = await snapshots.catch((error: unknown) => {
        // The next file tries again.
        snapshots = undefined;
        throw error;
      });
      await slot.keyspace.fill(taken, context.signal);
      debug.copy?.(`Redis keys to slot ${context.slot} of "${context.resource}"`);
      slot.isFilled = true;
    },

    async teardown(context) {
      const [slot, noted] = [slots.get(context.slot), context.note?.get()];
      slots.delete(context.slot);
      if (slots.size === 0) snapshots = undefined;
      if (slot) await slot.keyspace.remove();
      else if (noted) await removeNoted(await urlNow(REDIS, url, context), noted);
    },
  };
}

/**
 * The keeper calls this when Jest has been killed. A number that another run has taken since is
 * left to that run.
 */
async function removeNoted(url: string, text: string): Promise<void> {
  const noted = JSON.parse(text) as Noted;
  if ('numbers' in noted) for (const number of noted.numbers) await giveBack(url, number);
  else if (noted.server && isRunning(noted.server)) await killTree({ roots: [noted.server.pid] });
}
