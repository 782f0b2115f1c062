import type { HookContext, SlotContext, SlotHooks, SlotVariables } from '../../model/hooks';
import { fillIn } from '../../model/variables';
import { onAll } from '../../support/async';
import { getOrCreate, toList, unique } from '../../support/collections';
import { LanesError, warnOnce } from '../../support/messages';
import { databaseIn, portIn, urlsOfHosts } from '../../support/urls';
import { together } from '../digests';
import type { ServerConfig } from '../options';
import { check, checkUrl, urlNow, variablesWith } from '../placeholders';
import { Copies, dropCopies } from './copies';
import type { CopyingServer, CopyingService } from './server';
import { copiesIn, type Copy } from './stand-ins';

/** The server in the resource's `url`, with the copies of each original. It may only have a reason for making none. */
type Opened = { url: string; all: Copies[] } & (
  { server: CopyingServer; whyNone?: undefined } | { server?: undefined; whyNone: string }
);

/**
 * A resource that gives each slot copies of its originals. A run that a test file has started gets that
 * file's copies as `held`. It resets them in place, to what they were when it began.
 */
export function resourceWithCopies(
  service: CopyingService,
  options: ServerConfig,
  held?: readonly Copy[],
): SlotHooks {
  const { type } = service;
  const { copy = service.copiesByDefault, fresh = 'file', envVar = false, env } = options;
  checkUrl(service, options.url);

  // The URL may change between two runs of one process.
  const byUrl = new Map<string, Promise<Opened>>();
  const slots = new Map<number, { opened: Opened; isFilled: boolean }>();

  async function open(url: string, context: SlotContext): Promise<Opened> {
    const originals = held?.map(({ name }) => name) ?? originalsIn(service, url, options, context);
    const server = await service.open(url, context);
    if (typeof server === 'string') return { url, all: [], whyNone: server };
    return { url, server, all: originals.map((name) => new Copies(server, name, copy)) };
  }

  async function current(context: SlotContext): Promise<Opened> {
    // In band, a function that reads `process.env` may find a running file's own copy there.
    const [inUse] = slots.values();
    if (inUse) return inUse.opened;
    const url = await urlNow(service, options.url, context);
    return getOrCreate(byUrl, url, () => open(url, context)).catch((error: unknown) => {
      byUrl.delete(url);
      throw error;
    });
  }

  const nameOn = (slot: number, copies: Copies): string =>
    held ? copies.original : copies.nameOf(slot);

  async function variablesOf(context: SlotContext): Promise<SlotVariables> {
    const { url, all } = await current(context);
    const database = all[0] ? nameOn(context.slot, all[0]) : databaseIn(url);
    const urlTo = all[0] ? service.urlTo : (given: string): string => given;
    return variablesWith({ url: urlTo(url, database), database }, { envVar, env }, context, urlTo);
  }

  async function describe(context: SlotContext): Promise<Copy[]> {
    const { url, all, server } = await current(context);
    const ports = urlsOfHosts(url).flatMap((each) => portIn(each, service.ports) ?? []);
    return all.map(({ original, nameOf }) => {
      return { type, original, name: nameOf(context.slot), ports, server: server?.description };
    });
  }

  return {
    cleanReads: true,
    standIns: {
      type,
      of: async (context) => ({ copies: await describe(context) }),
      within(holders) {
        const copies = copiesIn(type, holders);
        if (copies.length === 0) return undefined;
        const { env, reset, teardown } = resourceWithCopies(service, options, copies);
        return { env, ...(fresh === 'file' && { reset, teardown }) } as SlotHooks;
      },
      async limits(context) {
        const { server, all, whyNone } = await current(context);
        if (!server) return [{ slots: 1, reason: whyNone }];
        return (copy && (await server.limits?.(all.map(({ original }) => original)))) || [];
      },
      async fingerprint(context) {
        const { server, all } = await current(context);
        return together(server ? all.map(({ original }) => server.fingerprint(original)) : []);
      },
    },
    env: variablesOf,

    async setup(context) {
      const { slot, resource, note } = context;
      const opened = await current(context);
      const { all, whyNone } = opened;
      if (whyNone && slot > 1) throw new LanesError(whyNone);
      if (whyNone) warnOnce(`The test files of "${resource}" use the original, one at a time.`);
      note?.set(JSON.stringify(all.flatMap(({ nameOf }) => [slot, 0].map(nameOf))));
      slots.set(slot, { opened, isFilled: false });
      await onAll(all, (copies) => copies.setUp(context));
    },

    async reset(context) {
      const opened = await current(context);
      const slot = getOrCreate(slots, context.slot, () => ({ opened, isFilled: false }));
      if (slot.isFilled && fresh === 'run') return;
      await onAll(opened.all, (copies) => copies.restore(context, nameOn(context.slot, copies)));
      slot.isFilled = true;
    },

    async teardown(context: HookContext) {
      const [slot, noted] = [slots.get(context.slot), context.note?.get()];
      slots.delete(context.slot);
      if (slot) return onAll(slot.opened.all, (copies) => copies.tearDown(context));
      // Jest was killed, and this is the process that cleans up after it.
      const server = noted && (await current(context)).server;
      if (server) await dropCopies(server, JSON.parse(noted) as string[]);
    },
  };
}

function originalsIn(
  { type, defaultDatabase = '', ownDatabases = [] }: CopyingService,
  url: string,
  { databases = [] }: ServerConfig,
  { resource, variable = (name) => process.env[name] }: SlotContext,
): string[] {
  const more = toList(databases).map((name) =>
    fillIn(String(name), variable, `resources.${resource}.databases`),
  );
  const names = unique([databaseIn(url) || defaultDatabase, ...more]).filter(
    (name) => name !== '' && !ownDatabases.includes(name),
  );
  check(
    type,
    names.length > 0,
    "`url` names none of your databases. List those that the tests use, as in databases: ['app_test'].",
  );
  return names;
}
