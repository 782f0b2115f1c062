import type { SlotContext, SlotHooks } from '../../model/hooks';
import { randomId } from '../../support/hash';
import { urlOf } from '../../support/urls';
import { derivedName, type Mark, markOf, signed } from './names';
import type { DatabaseConfig } from './options';
import type { Engine, Server } from './server';
import type { SlotDatabase } from './stand-ins';

/** The hooks of a run that a holder has started. It works on the holder's database, which keeps its name. */
export function resetInPlace(
  engine: Engine,
  { name, base, template }: SlotDatabase,
  { copy, durable }: DatabaseConfig,
  urlNow: (context: SlotContext) => Promise<string>,
): SlotHooks {
  if (template === undefined) return {};
  const connect = async (context: SlotContext): Promise<Server> =>
    engine.connect(urlOf(await urlNow(context), encodeURI(base)), false);
  const run = signed(randomId());
  /** With `copy`, files start from what this run's `globalSetup` has made of the holder's database. */
  const snapshot = derivedName(base, `${run}_draft`);
  let user: Server | undefined;

  return {
    async reset(context) {
      if (copy && !user) {
        user = await connect(context);
        await user.use(run);
        await user.publish(name, snapshot, { kind: 'run', run });
      }
      const server = await connect(context);
      try {
        await server.drop(name);
        await server.copy(copy ? snapshot : template, name, markOf(base, name) as Mark);
        if (!durable) await server.makeDisposable?.(name);
      } finally {
        await server.close();
      }
    },

    async teardown() {
      const server = user;
      user = undefined;
      await server?.drop(snapshot).finally(() => server.close());
    },
  };
}
